package outbox

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/aldis-sdr/aldis/daemon/api"
)

const (
	keepFinished = 7 * 24 * time.Hour
	keepPartial  = 7 * 24 * time.Hour // after its last piece
	keepReceipt  = 2 * MaxTTL         // well past the time that a sender may repeat a message
	maxReceipts  = 1_000_000
	sweepEvery   = time.Hour
)

// Expire fails the messages that are past their time to live, and prunes old finished and abandoned partial ones.
// A received message stays until it is removed.
func (s *Store) Expire(now time.Time) error {
	s.mu.Lock()
	defer s.unlock()
	s.tell(now)
	var c change
	for _, e := range s.selectEntries(func(e *entry) bool { return e.overdue(now) }) {
		if !e.waits() {
			c.drop = append(c.drop, e)
			continue
		}
		reason := "expired"
		if e.Reason != "" {
			reason += " (" + e.Reason + ")"
		}
		c.put = append(c.put, e.withdrawn(now, reason))
		s.revision.Withdrawals++
	}
	if len(c.put)+len(c.drop) > 0 {
		if err := s.commit(c); err != nil {
			return err
		}
	}
	if err := s.saveStep(); err != nil || now.Sub(s.lastSweep).Abs() < sweepEvery {
		return err
	}
	s.lastSweep = now
	return s.sweepReceipts(now)
}

func (e *entry) overdue(now time.Time) bool {
	switch e.State {
	case api.MessageQueued, api.MessageSending:
		return !now.Before(e.Expires)
	case api.MessageDelivered, api.MessageFailed:
		return now.Sub(e.Updated) > keepFinished
	case api.MessageReceiving:
		return now.Sub(e.Updated) > keepPartial
	default:
		return false
	}
}

// sweepReceipts forgets the receipts that no sender can still need, and the oldest of too many.
func (s *Store) sweepReceipts(now time.Time) error {
	var stale [][]byte
	err := s.db.View(func(tx *bolt.Tx) error {
		var times []int64
		c := tx.Bucket(receiptBucket).Cursor()
		for k, v := c.First(); k != nil; k, v = c.Next() {
			times = append(times, int64(binary.BigEndian.Uint64(v)))
		}
		oldest := now.Add(-keepReceipt).Unix()
		if len(times) > maxReceipts {
			slices.Sort(times)
			oldest = max(oldest, times[len(times)-maxReceipts])
		}
		for k, v := c.First(); k != nil; k, v = c.Next() {
			if int64(binary.BigEndian.Uint64(v)) < oldest {
				stale = append(stale, bytes.Clone(k))
			}
		}
		return nil
	})
	if err != nil || len(stale) == 0 {
		return err
	}
	return s.commit(change{also: func(tx *bolt.Tx) error {
		for _, k := range stale {
			if err := tx.Bucket(receiptBucket).Delete(k); err != nil {
				return err
			}
		}
		return nil
	}})
}
