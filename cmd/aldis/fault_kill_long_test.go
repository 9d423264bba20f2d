//go:build long

package main

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/daemon/api"
)

// No kill waits for the daemon before it to be ready, so some fall while the store or the spool is being opened.
func TestFaultAHundredKills(t *testing.T) {
	fleet := newJetStream(t)
	x := newExchange(t, fleet.output(), "pace=8", "vdl2")
	x.start()
	witnesses := []*witness{x.stations[mobile].witness(), x.stations[fixed].witness()}

	offering, stopOffering := context.WithCancel(t.Context())
	var offerer sync.WaitGroup
	offerer.Go(func() {
		for n := 0; offering.Err() == nil; n++ {
			_ = x.offer(end(n%2), "vdl2", 2000) // the ledger has the outcome
			time.Sleep(250 * time.Millisecond)
		}
	})
	rng := rand.New(rand.NewPCG(3, 4))
	for range 100 {
		longest := 3 * time.Second
		if rng.IntN(4) == 0 {
			longest = 100 * time.Millisecond
		}
		time.Sleep(time.Duration(rng.Int64N(int64(longest))))
		victim := x.stations[rng.IntN(2)]
		victim.kill()
		if status := victim.cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signal() != syscall.SIGKILL {
			t.Fatalf("the daemon had ended by itself: %v", victim.cmd.ProcessState)
		}
		victim.launch()
	}
	stopOffering()
	offerer.Wait()

	delivered := 0
	for _, s := range x.stations {
		awaitFor(t, time.Minute, "the daemon to answer", func() bool { _, err := s.client.Status(t.Context()); return err == nil })
		delivered += s.status().Messages.ByState[api.MessageDelivered]
	}
	t.Logf("%d messages were delivered between the kills, and the rest within %v of the last", delivered, x.settle())
	if delivered == 0 {
		t.Error("no kill fell in a transfer")
	}
	x.audit()

	runs := slices.Concat(witnesses[0].stop(), witnesses[1].stop())
	for _, s := range x.stations {
		s.caughtUp()
	}
	if heard, cut := fleet.audit(runs...); heard == 0 || cut > heard/100 {
		t.Error("more frames are missing than the kills could have caught on their way to the spool")
	}
}
