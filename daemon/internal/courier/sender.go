package courier

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/daemon/internal/outbox"
	"github.com/aldis-sdr/aldis/waveforms"
)

// A peer's window is the number of its datagrams that may be unsettled.
const (
	windowOctets   = 16 << 10
	minWindow      = 4 // also the window of a peer that the link has not reached yet
	maxWindow      = 16
	urgentWindow   = 2                   // more for a message that outranks all that the link holds
	crowded        = MaxOutstanding / 2  // with this many unsettled, every window is one
	maxDataFlights = MaxOutstanding - 32 // the rest is kept for answers
	maxUnconfirmed = 32                  // messages under way to one peer
	heardWait      = 5 * time.Second     // the longest pause that is left once a peer is heard
)

type sender struct {
	revision outbox.Revision
	lanes    map[waveforms.Address]*lane
	order    []*lane // oldest first, so that runs repeat
	byTag    map[uint32]*transfer
	turns    uint64

	unrecorded []*transfer // their step is not in the store yet
	storeRetry time.Duration
}

// lane is the traffic to one peer.
type lane struct {
	peer      waveforms.Address
	transfers []*transfer // by priority, then by age
	inLink    []int       // the priorities of the unsettled datagrams
	reached   bool        // the last datagram that was settled went well
	failures  int
	resume    time.Duration
	turn      uint64 // when it was last served
}

// followStore takes up new messages, and lets go of those that were cancelled or have expired.
func (c *Courier) followStore() {
	revision := c.store.Revision()
	if revision.Withdrawals != c.revision.Withdrawals {
		for _, l := range c.order {
			for _, t := range l.transfers {
				t.over = t.over || !c.store.Waits(t.ID)
			}
		}
	}
	if revision.LastID > c.revision.LastID {
		for _, p := range c.store.Waiting(c.via, c.revision.LastID) {
			revision.LastID = max(revision.LastID, p.ID)
			c.takeUp(p)
		}
	}
	c.revision = outbox.Revision{LastID: max(revision.LastID, c.revision.LastID), Withdrawals: revision.Withdrawals}
}

func (c *Courier) takeUp(p outbox.Parcel) {
	t := c.newTransfer(p)
	if reason := c.obstacle(t); reason != "" {
		c.finish(t, api.MessageFailed, reason)
		return
	}
	peer := waveforms.Address(p.Peer)
	l := c.lanes[peer]
	if l == nil {
		l = &lane{peer: peer}
		c.lanes[peer], c.order = l, append(c.order, l)
	}
	place := sort.Search(len(l.transfers), func(i int) bool { return l.transfers[i].Priority < p.Priority })
	t.lane, l.transfers = l, slices.Insert(l.transfers, place, t)
	c.byTag[p.Tag] = t
}

// obstacle returns why a message can never go, if there is a reason.
func (c *Courier) obstacle(t *transfer) string {
	service, ok := c.services[t.Service]
	switch {
	case t.step.InLink:
		return reasonInDoubt
	case !ok:
		return fmt.Sprintf("%s has no service %q for stored messages", c.via, t.Service)
	case t.broadcast() && !service.Broadcast:
		return fmt.Sprintf("the service %q of %s cannot broadcast", t.Service, c.via)
	case !t.isFile() && t.Length > int64(service.MaxOctets):
		return fmt.Sprintf("it has %d octets, and the service %q carries %d", t.Length, t.Service, service.MaxOctets)
	}
	return ""
}

// sendPieces gives out datagrams, the highest priority first, and at one priority to each peer in turn.
func (c *Courier) sendPieces(send []waveforms.Datagram) []waveforms.Datagram {
	c.tidyLanes()
	var ready []*transfer // the next of each lane
	for _, l := range c.order {
		if t := c.nextOf(l); t != nil {
			ready = append(ready, t)
		}
	}
	for len(ready) > 0 && len(c.flights) < MaxOutstanding && len(c.flights)-c.answerFlights < maxDataFlights {
		t := slices.MinFunc(ready, func(a, b *transfer) int {
			return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.lane.turn, b.lane.turn))
		})
		if d, ok := c.cut(t); ok {
			c.turns++
			t.lane.turn, t.lane.inLink = c.turns, append(t.lane.inLink, t.Priority)
			send = append(send, d)
		}
		ready[slices.Index(ready, t)] = c.nextOf(t.lane)
		ready = slices.DeleteFunc(ready, func(t *transfer) bool { return t == nil || !c.windowOpen(t) })
	}
	return send
}

func (c *Courier) tidyLanes() {
	c.order = slices.DeleteFunc(c.order, func(l *lane) bool {
		l.transfers = slices.DeleteFunc(l.transfers, func(t *transfer) bool {
			if t.over && c.byTag[t.Tag] == t {
				delete(c.byTag, t.Tag)
			}
			return t.over
		})
		idle := len(l.transfers)+len(l.inLink) == 0
		if idle {
			delete(c.lanes, l.peer)
		}
		return idle
	})
}

// nextOf runs a lane's timers, and returns the transfer that may send now, if any.
func (c *Courier) nextOf(l *lane) (next *transfer) {
	var paused *transfer // it holds up the later ones of its priority
	underWay := 0
	for _, t := range l.transfers {
		if t.over || c.expired(t) {
			continue
		}
		if underWay++; underWay > maxUnconfirmed {
			break
		}
		c.askAgainIfDue(t)
		switch {
		case !c.due(t.resume):
			paused = t
		case next == nil && t.hasWork() && (paused == nil || paused.Priority != t.Priority):
			next = t
		}
	}
	if next == nil || !c.due(l.resume) || !c.windowOpen(next) {
		return nil
	}
	return next
}

func (c *Courier) expired(t *transfer) bool {
	due := func() bool { return c.due(c.elapsed + min(t.Expires.Sub(c.now), idleWait)) }
	if due() {
		c.report(c.store.Expire(c.now))
		m, _ := c.store.Get(t.ID) // it has longer if it was the clock that jumped; one that is gone has no time left
		t.Expires = m.Expires
		t.over = due()
	}
	return t.over
}

func (c *Courier) windowOpen(t *transfer) bool {
	l, window := t.lane, minWindow
	switch {
	case len(c.flights) >= crowded:
		window = 1
	case l.reached:
		window = min(max(windowOctets/c.fileOctets(), minWindow), maxWindow)
	}
	if len(l.inLink) < window {
		return true
	}
	rivals := 0 // datagrams that t does not outrank
	for _, priority := range l.inLink {
		if priority >= t.Priority {
			rivals++
		}
	}
	return rivals < min(urgentWindow, window)
}

// heardFrom shortens the pause of a peer that is evidently back in reach.
func (c *Courier) heardFrom(peer waveforms.Address) {
	for _, l := range []*lane{c.lanes[peer], c.lanes[""]} {
		if l != nil {
			l.resume = min(l.resume, c.elapsed+heardWait)
		}
	}
}

func (c *Courier) settlePiece(f flight, err error) {
	t, l := f.transfer, f.transfer.lane
	place := slices.Index(l.inLink, t.Priority)
	l.inLink = slices.Delete(l.inLink, place, place+1)
	t.flights--
	t.flyingOctets -= f.span.Len()
	refused := errors.Is(err, ErrRefused)
	switch {
	case err == nil:
		l.reached, l.failures = true, 0
	case !refused && l.resume <= c.elapsed: // a window that fails as one counts once
		l.reached, l.resume = false, c.after(linkBackoff, &l.failures)
	}
	switch {
	case t.over:
	case refused:
		c.finish(t, api.MessageFailed, err.Error())
	case err != nil:
		c.putBack(t, f, err)
	default:
		c.sent(t, f)
	}
}

// show changes the state and the reason that users see.
func (c *Courier) show(t *transfer, state api.MessageState, reason string) {
	t.step.State, t.step.Reason = state, reason
	if t.step != t.recorded && !t.unrecorded && !c.record(t) {
		t.unrecorded, c.unrecorded = true, append(c.unrecorded, t)
	}
}

func (c *Courier) finish(t *transfer, state api.MessageState, reason string) {
	t.over, t.step.InLink = true, false
	c.show(t, state, reason)
}

// record writes a transfer's step, and reports whether that is dealt with.
func (c *Courier) record(t *transfer) bool {
	switch err := c.store.Advance(c.now, t.ID, t.step); {
	case errors.Is(err, outbox.ErrWithdrawn):
		t.over = true
	case err != nil:
		c.report(err)
		c.storeRetry = c.elapsed + storeWait
		return false
	}
	t.recorded = t.step
	return true
}

// recordSteps tries again the writes that failed.
func (c *Courier) recordSteps() {
	for len(c.unrecorded) > 0 && c.due(c.storeRetry) {
		if t := c.unrecorded[0]; c.record(t) {
			t.unrecorded, c.unrecorded = false, c.unrecorded[1:]
		}
	}
}
