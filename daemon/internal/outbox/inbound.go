package outbox

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/waveforms"
)

// Bounds on unfinished inbound messages, beside those in Limits.
const (
	maxPeerPartials = 64
	maxPartials     = 1024
	maxSpans        = 1 << 14 // separate runs of one message
	pieceCost       = 28      // octets that bbolt spends on each piece
	smallPiece      = 256     // a parcel that came in smaller pieces is stored afresh once it is whole
)

// origin names an inbound message until its digest is known.
type origin struct {
	peer string
	tag  uint32
}

// Source says how something came in.
type Source struct {
	Via, Peer string
	Priority  int
}

// Piece is a part of a parcel, and whatever else its datagram told.
type Piece struct {
	Source
	Tag    uint32
	Length int64  // of the parcel, or 0
	Digest uint64 // or 0; it comes with Length
	Offset int64
	Data   []byte
}

func (p Piece) span() Span { return Span{p.Offset, p.Offset + int64(len(p.Data))} }

// Verdict is what became of a piece.
type Verdict int

// The verdicts.
const (
	Partial   Verdict = iota // more is needed
	Whole                    // the message is on the disk, or was before it was removed
	Repeated                 // the piece seems to be of a message that is whole; only a digest can tell
	TooLarge                 // the message will never fit
	Declined                 // the message was removed before it was whole
	InboxFull                // try again later
	NotStored                // the write failed: try again later
	Garbled                  // the parcel failed its check, and was thrown away
)

// Accept stores a piece. With [Whole] it returns the digest of the message. An error comes with [NotStored].
func (s *Store) Accept(now time.Time, p Piece) (v Verdict, digest uint64, err error) {
	s.mu.Lock()
	defer s.unlock()
	s.tell(now)
	from := origin{p.Peer, p.Tag}
	if s.oversize[from] && p.Length == 0 {
		return TooLarge, 0, nil
	}
	delete(s.oversize, from)
	old := s.partials[from]
	if old == nil || p.Digest != 0 {
		if v, err := s.recall(from, p.Digest); v != Partial {
			return v, p.Digest, err
		}
	}

	var c change
	if old != nil && old.contradicts(p) {
		c.drop, old = []*entry{old}, nil
	}
	e := newInbound(now, p.Source, waveforms.FileService)
	if old != nil {
		e = old.with(now, api.MessageReceiving, "")
	}
	e.Tag, e.Length, e.Digest = p.Tag, cmp.Or(p.Length, e.Length), cmp.Or(p.Digest, e.Digest)
	if p.Offset == 0 && e.Envelope == 0 {
		e.readEnvelope(p.Data)
	}
	leastSize := max(e.Length, p.span().End) - cmp.Or(e.Envelope, maxEnvelope)
	fresh := e.have.Gaps(p.span())
	if around := (Span{p.Offset - 1, p.span().End + 1}); len(e.have) >= maxSpans && p.Offset > 0 &&
		e.have.Gaps(around).Len() == around.Len() {
		fresh = nil // it would begin one run too many, and will be asked for again
	}
	e.moved += fresh.Len()
	e.pieces += int64(len(fresh))

	switch {
	case leastSize > s.largest() || e.cost() > s.limits.PeerPartialOctets:
		if len(s.oversize) >= maxPartials {
			clear(s.oversize)
		}
		s.oversize[from] = true
		return s.discard(old, TooLarge)
	case !s.hasRoom(s.received, max(0, leastSize)):
		return InboxFull, 0, nil
	case e.Digest != 0 && e.moved == e.Length:
		return s.complete(c, old, e, p, fresh)
	case old != nil && len(fresh) == 0 && e.Length == old.Length && e.Digest == old.Digest:
		return Partial, 0, nil
	}
	return s.extend(c, e, p, fresh)
}

func newInbound(now time.Time, from Source, service string) *entry {
	return &entry{
		Direction: api.In, Via: from.Via, Peer: from.Peer, Service: service, Priority: from.Priority,
		State: api.MessageReceiving, Created: now.UTC(), Updated: now.UTC(),
	}
}

// contradicts reports whether a piece must be of another message with the same tag, as after the sender lost its
// store.
func (e *entry) contradicts(p Piece) bool {
	return e.Length != 0 && (p.span().End > e.Length || p.Length != 0 && p.Length != e.Length) ||
		p.Length != 0 && e.have.end() > p.Length ||
		e.Digest != 0 && p.Digest != 0 && e.Digest != p.Digest
}

func (e *entry) cost() int64 { return e.moved + e.pieces*pieceCost }

func (s *Store) discard(e *entry, v Verdict) (Verdict, uint64, error) {
	if e != nil {
		if err := s.commit(change{drop: []*entry{e}}); err != nil {
			return NotStored, 0, err
		}
	}
	return v, 0, nil
}

func putFresh(tx *bolt.Tx, id uint64, p Piece, fresh Spans) error {
	for _, part := range fresh {
		if err := putChunks(tx, id, part.Start, p.Data[part.Start-p.Offset:part.End-p.Offset]); err != nil {
			return err
		}
	}
	return nil
}

// extend stores a piece that leaves its message unfinished.
func (s *Store) extend(c change, e *entry, p Piece, fresh Spans) (Verdict, uint64, error) {
	c.drop = append(c.drop, s.stalePartials(e)...)
	c.put = []*entry{e}
	c.also = func(tx *bolt.Tx) error { return putFresh(tx, e.id, p, fresh) }
	if err := s.commit(c); err != nil {
		return NotStored, 0, err
	}
	for _, part := range fresh {
		e.have = e.have.Add(part)
	}
	return Partial, 0, nil
}

// complete checks a parcel with its last piece, and puts the message and its receipt on the disk together.
func (s *Store) complete(c change, old, e *entry, p Piece, fresh Spans) (Verdict, uint64, error) {
	parcel, err := s.read(e.id, Span{0, e.Length})
	if err != nil {
		return NotStored, 0, err
	}
	for _, part := range fresh {
		copy(parcel[part.Start:part.End], p.Data[part.Start-p.Offset:])
	}
	switch {
	case digestOf(parcel) != e.Digest || !e.readEnvelope(parcel):
		return s.discard(old, Garbled)
	case e.keptOctets() > s.largest():
		return s.discard(old, TooLarge)
	case !s.hasRoom(s.received, e.keptOctets()):
		return InboxFull, 0, nil
	}
	e.State, e.have = api.MessageReceived, nil
	c.put = []*entry{e}
	c.also = func(tx *bolt.Tx) error {
		if err := remember(tx, e.origin(), e.Digest, e.Updated); err != nil {
			return err
		}
		if e.Length >= e.pieces*smallPiece {
			return putFresh(tx, e.id, p, fresh)
		}
		if err := deleteParcel(tx, e.id); err != nil {
			return err
		}
		return putChunks(tx, e.id, 0, parcel)
	}
	if err := s.commit(c); err != nil {
		return NotStored, 0, err
	}
	return Whole, e.Digest, nil
}

// stalePartials returns the unfinished messages that must make way for e, those longest untouched first. Nothing
// is lost by that: they were never confirmed, so their senders still have them.
func (s *Store) stalePartials(e *entry) (out []*entry) {
	peer, all := usage{1, e.cost()}, usage{1, e.cost()}
	tally := func(other *entry, sign int) {
		all = usage{all.messages + sign, all.octets + int64(sign)*other.cost()}
		if other.Peer == e.Peer {
			peer = usage{peer.messages + sign, peer.octets + int64(sign)*other.cost()}
		}
	}
	peerOver := func() bool { return peer.messages > maxPeerPartials || peer.octets > s.limits.PeerPartialOctets }
	allOver := func() bool { return all.messages > maxPartials || all.octets > s.limits.PartialOctets }
	var others []*entry
	for from, other := range s.partials {
		if from != e.origin() {
			others = append(others, other)
			tally(other, 1)
		}
	}
	if !peerOver() && !allOver() {
		return nil
	}
	slices.SortFunc(others, func(a, b *entry) int {
		return cmp.Or(a.Updated.Compare(b.Updated), cmp.Compare(a.id, b.id))
	})
	for _, other := range others {
		if peerOver() && other.Peer == e.Peer || !peerOver() && allOver() {
			out = append(out, other)
			tally(other, -1)
		}
	}
	return out
}

// Missing returns what an unfinished message lacks. It is nil if the message, or its length, is unknown.
func (s *Store) Missing(peer string, tag uint32) Spans {
	s.mu.Lock()
	defer s.unlock()
	if e := s.partials[origin{peer, tag}]; e != nil {
		return e.have.Gaps(Span{0, e.Length})
	}
	return nil
}

// Deposit puts a datagram of any service but the file service into the inbox, as it is.
func (s *Store) Deposit(now time.Time, from Source, service string, data []byte) error {
	s.mu.Lock()
	defer s.unlock()
	s.tell(now)
	e := newInbound(now, from, service)
	e.State, e.Length, e.Digest = api.MessageReceived, int64(len(data)), digestOf(data)
	if !s.hasRoom(s.received, e.Length) {
		return s.boxFull("inbox", s.received)
	}
	return s.commit(change{put: []*entry{e}, also: func(tx *bolt.Tx) error { return putChunks(tx, e.id, 0, data) }})
}

// A receipt outlives its message, so that a repeat is confirmed and not handed over again.
const (
	receiptOctets = 8
	declined      = 1 // in place of the digest, for a message that was removed before it was whole
)

func receiptPrefix(from origin) []byte {
	key := append(binary.AppendUvarint(nil, uint64(len(from.peer))), from.peer...)
	return binary.BigEndian.AppendUint32(key, from.tag)
}

func receiptKey(from origin, digest uint64) []byte {
	return binary.BigEndian.AppendUint64(receiptPrefix(from), digest)
}

func remember(tx *bolt.Tx, from origin, digest uint64, now time.Time) error {
	when := binary.BigEndian.AppendUint64(nil, uint64(now.Unix()))
	return tx.Bucket(receiptBucket).Put(receiptKey(from, digest), when)
}

// recall looks for a receipt, and returns Partial if there is none.
func (s *Store) recall(from origin, digest uint64) (v Verdict, err error) {
	err = s.db.View(func(tx *bolt.Tx) error {
		receipts, prefix := tx.Bucket(receiptBucket), receiptPrefix(from)
		first, _ := receipts.Cursor().Seek(prefix)
		switch {
		case !bytes.HasPrefix(first, prefix):
		case digest > declined && receipts.Get(receiptKey(from, digest)) != nil:
			v = Whole
		case receipts.Get(receiptKey(from, declined)) != nil:
			v = Declined
		case digest == 0:
			v = Repeated
		}
		return nil
	})
	if err != nil {
		return NotStored, err
	}
	return v, nil
}
