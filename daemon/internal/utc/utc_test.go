package utc

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/daemon/internal/utc/utctest"
	"github.com/aldis-sdr/aldis/hw/hwtest"
	"github.com/aldis-sdr/aldis/waveforms"
)

func TestPulsesFromGPSDGiveTheOffsetUntilTheyStop(t *testing.T) {
	gpsd, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer gpsd.Close()
	r := Watch(t.Context(), GPSD, gpsd.Addr().String())
	conn, err := gpsd.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if watch, _ := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(watch, `"pps":true`) {
		t.Fatalf("asked for %q", watch)
	}
	if r.Reading(time.Now()).Source != waveforms.ClockNone {
		t.Error("it has the time before any pulse")
	}
	hwtest.WaitFor(t, "the pulse", func() bool {
		now := time.Now().Unix()
		fmt.Fprintf(conn, "junk\n"+`{"class":"TOFF","real_sec":%d,"clock_sec":%[1]d}`+"\n"+
			`{"class":"PPS","real_sec":%d,"real_nsec":0,"clock_sec":%[1]d,"clock_nsec":250000}`+"\n", now, now+7)
		return r.Reading(time.Now()).Source == waveforms.ClockGPSD
	})
	if got := r.Reading(time.Now()).Offset; got != 7*time.Second-250*time.Microsecond {
		t.Errorf("the offset is %v", got)
	}
	if got := r.Reading(utctest.Stepped(time.Now(), 7*time.Second)).Offset; (got + 250*time.Microsecond).Abs() > leastStep {
		t.Errorf("once the host's clock is set right, the offset is %v", got)
	}
}

func TestEachChoiceFallsBackAsDocumented(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		choice Choice
		synced bool
		want   waveforms.ClockSource
	}{
		{Auto, true, waveforms.ClockHost}, {Auto, false, waveforms.ClockNone}, {Host, false, waveforms.ClockHost},
		{GPSD, true, waveforms.ClockNone}, {None, true, waveforms.ClockNone}, {Radio, true, waveforms.ClockNone},
	} {
		r := &Reference{choice: c.choice, synced: func() bool { return c.synced }}
		r.pulse.Store(&pulse{time.Second, now.Add(-pulseHoldover)})
		if r.refresh(now); r.Reading(time.Now()) != (Reading{Source: c.want}) {
			t.Errorf("%+v gave %+v", c, r.Reading(time.Now()))
		}
	}
}

func TestAStepIsToldFromTimePassing(t *testing.T) {
	now := time.Now()
	later := now.Add(time.Hour)
	for to, want := range map[time.Time]time.Duration{
		later: 0, later.UTC(): 0, utctest.Stepped(later, time.Second/10): 0,
		utctest.Stepped(later, time.Minute): time.Minute, utctest.Stepped(later, -2*time.Hour): -2 * time.Hour,
	} {
		if got := Step(now, to); got != want {
			t.Errorf("to %v: a step of %v, want %v", to, got, want)
		}
	}
	if got := Step(time.Time{}, now); got != 0 {
		t.Errorf("a step of %v from no time at all", got)
	}
}

func FuzzParsePulse(f *testing.F) {
	f.Add([]byte(`{"class":"PPS","real_sec":1800000000,"real_nsec":0,"clock_sec":1800000000,"clock_nsec":5}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if p, ok := parsePulse(line, time.Unix(1800000000, 0)); ok && p.heardAt.IsZero() {
			t.Error("a pulse with no time")
		}
	})
}
