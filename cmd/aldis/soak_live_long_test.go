//go:build long

package main

import (
	"context"
	"flag"
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/config"
	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/daemon/record"
	"github.com/aldis-sdr/aldis/waveforms/all"
)

var soakWallTime = flag.Duration("soak.wall", 30*time.Minute, "the wall time of TestSoakInRealTime")

// visit does what users do to a running daemon, each of which takes something that must be given back.
func visit(t *testing.T, s *station) {
	ctx := context.Background()
	stream, err := s.client.Records(ctx, record.Text, record.Filter{})
	must(t, err)
	defer stream.Close()
	_, err = s.client.Start(ctx, config.Waveform{Type: "vdl2", Name: "visitor", Radio: "sim-vdl2"})
	must(t, err)
	for _, path := range []string{"/", "/console/state", "/console/scope?name=antares", "/healthz"} {
		if code, text := s.web(path); code != http.StatusOK {
			t.Errorf("%s gave %d: %s", path, code, text)
		}
	}
	time.Sleep(time.Second)
	_, err = s.client.Stop(ctx, "visitor")
	must(t, err)
}

// keepBusy gives each link that has nothing to send, in either direction, another message.
func (x *exchange) keepBusy() {
	for _, from := range []end{mobile, fixed} {
		waiting := x.waiting(from)
		for _, via := range x.waveforms {
			if !slices.ContainsFunc(waiting, func(m api.Message) bool { return m.Via == via }) {
				must(x.t, x.offer(from, via, 1000))
			}
		}
	}
}

// One daemon monitors every waveform, on radios that lose samples as real ones do. Two more hold every link.
func TestSoakInRealTime(t *testing.T) {
	x := newExchange(t, "", "snr=20", slices.Sorted(maps.Keys(links))...)
	x.start()
	monitor := runDaemon(t, nil, "--demo", "--output", "file:frames.jsonl")
	daemons := map[string]*station{"monitor": monitor, "mobile": x.stations[mobile], "fixed": x.stations[fixed]}

	const looks = 120
	history, began := map[string][]vitals{}, time.Now()
	for look := range time.Duration(looks) {
		x.keepBusy()
		visit(t, monitor)
		time.Sleep(time.Until(began.Add(*soakWallTime * (look + 1) / looks)))
		for name, s := range daemons {
			history[name] = append(history[name], s.vitals())
		}
	}

	for _, name := range slices.Sorted(maps.Keys(daemons)) {
		s := daemons[name]
		status, least := s.status(), time.Since(began)+time.Hour
		for _, r := range status.Radios {
			least = min(least, time.Duration(float64(r.Samples)/r.RateHz)*time.Second)
		}
		t.Logf("%s: at least %v of samples on each radio, and %.0f s of CPU", name, least, s.metric("process_cpu_seconds_total"))
		s.wantUnharmed()
		wantFlat(t, name, history[name])
	}
	status := monitor.status()
	for _, name := range all.Names() {
		t.Logf("the monitor heard %d frames of %s", frames(status, name), name)
		monitor.hears(name)
	}
	x.settle()
	x.audit()
}
