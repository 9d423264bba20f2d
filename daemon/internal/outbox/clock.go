package outbox

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/aldis-sdr/aldis/daemon/internal/utc"
)

// clock is what the store knows of the time.
//
// Ages are kept as UTC, which outlasts a restart. But a computer without a battery for its clock may take messages
// in 1970 and learn the date a minute later, so when the clock is stepped, the stored times move with it.
type clock struct {
	latest  time.Time     // last told, for changes that come without a time
	unsaved bool          // a step has moved the entries in memory, and not yet on the disk
	ahead   time.Duration // the forward steps that the receipts have yet to follow
}

// tell gives the store the time.
func (s *Store) tell(now time.Time) {
	step := utc.Step(s.latest, now)
	s.latest = now
	if step == 0 {
		return
	}
	unstepped := now.Add(-step)
	for _, e := range s.entries {
		// One from the future was stamped by a better clock, before a restart. Created is part of a mail's identity.
		if e.Updated.Sub(unstepped) < time.Minute {
			e.Updated = e.Updated.Add(step)
			if !e.Expires.IsZero() {
				e.Expires = e.Expires.Add(step)
			}
		}
	}
	s.unsaved, s.ahead = true, s.ahead+max(step, 0)
	_ = s.saveStep() // Expire tries again, and reports it
}

func (s *Store) saveStep() error {
	if !s.unsaved {
		return nil
	}
	err := s.commit(change{put: slices.Collect(maps.Values(s.entries)), also: s.advanceReceipts})
	if err == nil {
		s.unsaved, s.ahead = false, 0
	}
	return err
}

// advanceReceipts never sets one back: a receipt that is kept too long does no harm.
func (s *Store) advanceReceipts(tx *bolt.Tx) error {
	if s.ahead == 0 {
		return nil
	}
	receipts := tx.Bucket(receiptBucket)
	c := receipts.Cursor()
	for k, v := c.First(); k != nil; k, v = c.Next() {
		key, when := bytes.Clone(k), min(int64(binary.BigEndian.Uint64(v))+int64(s.ahead.Seconds()), s.latest.Unix())
		if err := receipts.Put(key, binary.BigEndian.AppendUint64(nil, uint64(when))); err != nil {
			return err
		}
		c.Seek(key) // a write unsettles a cursor
	}
	return nil
}

// Idle returns how long ago a message last changed, or 0 if there is none.
func (s *Store) Idle(now time.Time, id uint64) time.Duration {
	s.mu.Lock()
	defer s.unlock()
	s.tell(now)
	if e := s.entries[id]; e != nil {
		return now.Sub(e.Updated)
	}
	return 0
}
