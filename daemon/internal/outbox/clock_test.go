package outbox

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/daemon/internal/utc/utctest"
)

const year = 365 * 24 * time.Hour

func wantState(t *testing.T, s *Store, id uint64, want api.MessageState) {
	t.Helper()
	if m, err := s.Get(id); err != nil || m.State != want {
		t.Errorf("message %d is %s (%v), want %s", id, m.State, err, want)
	}
}

func TestAStepOfTheClockAgesNothing(t *testing.T) {
	for _, step := range []time.Duration{56 * year, 2 * time.Hour, -2 * time.Hour, -56 * year} {
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			path, now := filepath.Join(t.TempDir(), "messages.db"), time.Now()
			s := openAt(t, path, Options{})
			waiting := must(s.Submit(now, Request{Via: "vdl2", TTL: time.Hour}, []byte("x")))
			const received = 300 // receipts enough for several pages
			for tag := range uint32(received + 1) {
				p := wholePiece("ship", tag, "a", "data")
				if tag == received {
					p.Data = p.Data[:3]
				}
				_, _, err := s.Accept(now, p)
				check(t, err)
			}

			now = utctest.Stepped(now.Add(time.Minute), step)
			if idle := s.Idle(now, waiting.ID); idle != time.Minute {
				t.Errorf("the message has been idle for %v", idle)
			}
			check(t, s.Close())
			s, now = openAt(t, path, Options{}), now.UTC() // as after a restart, which has only UTC to go by
			check(t, s.Expire(now.Add(58*time.Minute)))
			wantState(t, s, waiting.ID, api.MessageQueued)
			if m := must(s.Get(waiting.ID)); !m.Created.Equal(waiting.Created) || len(s.Missing("ship", received)) == 0 {
				t.Errorf("it was created at %v, or the partial message is gone", m.Created)
			}
			for tag := range uint32(received) {
				accept(t, s, wholePiece("ship", tag, "a", "data"), Whole)
			}
			if n := s.Counts().Messages[api.MessageReceived]; n != received {
				t.Errorf("%d messages were handed over, of %d", n, received)
			}
			check(t, s.Expire(now.Add(59*time.Minute)))
			wantState(t, s, waiting.ID, api.MessageFailed)
		})
	}
}

func TestSettingTheClockRightLeavesAloneWhatAGoodClockStamped(t *testing.T) {
	s, now := newStore(t, Options{}), time.Now()
	before := must(s.Submit(now.UTC(), plain, nil))
	booted := utctest.Stepped(now, -56*year)
	s.latest = booted
	after := must(s.Submit(booted, plain, nil))
	check(t, s.Expire(now.Add(time.Minute)))
	for _, id := range []uint64{before.ID, after.ID} {
		if m := must(s.Get(id)); m.State != api.MessageQueued || !m.Expires.Equal(before.Expires) {
			t.Errorf("%+v, want it to expire at %v", m, before.Expires)
		}
	}
}
