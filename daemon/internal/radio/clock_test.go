package radio

import (
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/daemon/internal/utc/utctest"
	"github.com/aldis-sdr/aldis/waveforms"
)

func TestTheEpochFollowsAStepAtOnceAndStaysThere(t *testing.T) {
	for _, step := range []time.Duration{time.Hour, -time.Hour} {
		var c clock
		for began, at := time.Now(), time.Duration(0); at < 10*time.Second; at += 10 * time.Millisecond {
			now, want := began.Add(at), began
			if at > 3*time.Second {
				now, want = utctest.Stepped(now, step), want.Add(step)
			}
			if c.observe(now, waveforms.Time(at)); c.epochNs != want.UnixNano() {
				t.Fatalf("a step of %v: at %v the epoch is off by %v", step, at, time.Duration(c.epochNs-want.UnixNano()))
			}
		}
	}
}
