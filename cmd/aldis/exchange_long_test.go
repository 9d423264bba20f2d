//go:build long

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/daemon/api"
)

// settlePatience leaves room for the outbox's pauses, which double.
const settlePatience = 10 * time.Minute

// end is one of a link's two ends, and an index of the pairs below.
type end int

const (
	mobile end = iota
	fixed
)

var (
	icaos = [2]string{"A23721", "10A001"}
	mmsis = [2]string{"232000001", "002320001"}
)

// link is how a waveform runs between two daemons.
type link struct {
	roles, addresses [2]string
	options, path    string
}

var links = map[string]link{
	"vdl2":        {[2]string{"aircraft", "ground"}, icaos, "", ""},
	"vdl3":        {[2]string{"aircraft", "ground"}, icaos, "", ""},
	"vdes-asm":    {[2]string{"ship", "shore"}, mmsis, "", ""},
	"vdes-ter":    {[2]string{"ship", "shore"}, mmsis, `mode = "upper"`, "width_hz=100000"},
	"vdes-sat":    {[2]string{"ship", "satellite"}, mmsis, "", "width_hz=50000,delay_ms=4"},
	"hf-ofdm":     {[2]string{"ship", "shore"}, mmsis, "", "width_hz=3000,delay_ms=5"},
	"hf-wideband": {[2]string{"ship", "shore"}, mmsis, "", "width_hz=10000,delay_ms=5"},
	"antares":     {[2]string{"terminal", "ground"}, icaos, "rach = 2", "width_hz=200000,delay_ms=260"},
}

// linkTOML is one end of a link, on a radio of its own.
func linkTOML(waveform string, e end, device string) string {
	l, ais := links[waveform], ""
	if strings.HasPrefix(waveform, "vdes") && l.roles[e] != "satellite" {
		ais = fmt.Sprintf("[[waveform]]\ntype = \"ais\"\nname = \"ais-%s\"\nradio = %[1]q\n", waveform)
	}
	return fmt.Sprintf(`
[[radio]]
name = %q
device = "%s,%s"
[radio.transmit]
enabled = true
ranges = ["1M-2G"]
identity = { icao = %q, mmsi = %q }
full_duplex = true
continuous = true
[[waveform]]
type = %[1]q
radio = %[1]q
[waveform.options]
role = %[6]q
%[7]s
`, waveform, device, l.path, icaos[e], mmsis[e], l.roles[e], l.options) + ais
}

// exchange is two daemons that send each other messages, and a ledger of what each was offered.
type exchange struct {
	t         *testing.T
	stations  [2]*station
	waveforms []string

	mu     sync.Mutex
	rng    *rand.Rand
	offers map[string]*offer // by name
}

type offer struct {
	from     end
	data     string
	accepted bool // or else it was refused, or the answer never came
}

// newExchange starts neither daemon. settings begin both configurations, and simArgs go to every radio.
func newExchange(t *testing.T, settings, simArgs string, waveforms ...string) *exchange {
	x := &exchange{t: t, waveforms: waveforms, rng: rand.New(rand.NewPCG(1, 2)), offers: map[string]*offer{}}
	configs := [2]string{"station = \"mobile\"\n" + settings, "station = \"fixed\"\n" + settings}
	for _, waveform := range waveforms {
		device := "sim:air=" + shortTempDir(t) + "," + simArgs
		configs[mobile] += linkTOML(waveform, mobile, device)
		configs[fixed] += linkTOML(waveform, fixed, device)
	}
	for e, config := range configs {
		x.stations[e] = newStation(t, nil, "--config", writeFile(t, "aldis.toml", config))
	}
	return x
}

func (x *exchange) start() {
	x.stations[fixed].start()
	x.stations[mobile].start()
}

// offer gives one end a message for the other, of up to so many octets.
func (x *exchange) offer(from end, via string, most int) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	name := fmt.Sprint(via, " ", len(x.offers))
	o := &offer{from: from, data: name + randomText(x.rng.Uint64(), 1+x.rng.IntN(most))}
	envelope := api.Envelope{Via: via, To: links[via].addresses[1-from], Name: name, TTL: time.Hour}
	_, err := x.stations[from].client.Send(context.Background(), envelope, []byte(o.data))
	o.accepted, x.offers[name] = err == nil, o
	return err
}

// offerAll sends a message each way on every link.
func (x *exchange) offerAll(most int) {
	x.t.Helper()
	for _, via := range x.waveforms {
		must(x.t, x.offer(mobile, via, most))
		must(x.t, x.offer(fixed, via, most))
	}
}

func (x *exchange) box(e end, direction api.Direction) []api.Message {
	x.t.Helper()
	list, err := x.stations[e].client.Messages(context.Background(), direction)
	must(x.t, err)
	return list
}

// waiting lists the messages of the ledger that are neither delivered nor failed.
func (x *exchange) waiting(e end) (list []api.Message) {
	for _, m := range x.box(e, api.Out) {
		if x.offers[m.Name] != nil && !m.State.Finished() {
			list = append(list, m)
		}
	}
	return list
}

// settle waits until both outboxes are empty, and returns how long that took.
func (x *exchange) settle() time.Duration {
	x.t.Helper()
	var stuck []api.Message
	defer func() {
		for _, m := range stuck {
			x.t.Logf("%s to %s is %s, with %d of %d octets: %s", m.Name, m.Peer, m.State, m.Done, m.Size, m.Reason)
		}
	}()
	return awaitFor(x.t, settlePatience, "the outboxes to empty", func() bool {
		time.Sleep(200 * time.Millisecond)
		stuck = append(x.waiting(mobile), x.waiting(fixed)...)
		return stuck == nil
	})
}

// audit wants every accepted message at the other end, whole and once, and any other at most once.
func (x *exchange) audit() {
	x.t.Helper()
	arrivals := map[string]int{}
	for e, s := range x.stations {
		for _, m := range x.box(end(e), api.In) {
			data, err := s.client.Data(context.Background(), api.In, m.ID)
			if o := x.offers[m.Name]; err != nil || o == nil || o.from == end(e) || o.data != string(data) {
				x.t.Errorf("the inbox has %+v, which is not what was sent: %v", m, err)
			}
			arrivals[m.Name]++
		}
		for _, m := range x.box(end(e), api.Out) {
			if m.State == api.MessageFailed {
				x.t.Errorf("%s failed: %s", m.Name, m.Reason)
			}
		}
	}
	accepted := map[string]int{}
	for name, o := range x.offers {
		if n := arrivals[name]; n > 1 || n == 0 && o.accepted {
			x.t.Errorf("%s arrived %d times", name, n)
		}
		if via, _, _ := strings.Cut(name, " "); o.accepted {
			accepted[via]++
		}
	}
	x.t.Logf("%d messages were offered, and %d arrived. Accepted: %v", len(x.offers), len(arrivals), accepted)
}
