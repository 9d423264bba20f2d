//go:build long

package main

import (
	"net/http"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/hw/hwtest"
)

func TestFaultAStalledDongle(t *testing.T) {
	file, _ := airFile(t, frameA)
	usb := hwtest.NewUSB(t, hwtest.DongleConfig{Serial: "A", File: file}, hwtest.DongleConfig{Serial: "B", File: file})
	s := runDaemon(t, usb.Env, "--config", writeFile(t, "two.toml", radioTOML("a", "rtlsdr:A", tuned)+radioTOML("b", "rtlsdr:B", tuned)))
	s.hears("a")
	var noticed, recovered time.Duration
	var history []vitals
	for i := range 20 {
		usb.Dongles[0].Stall(true)
		noticed = max(noticed, awaitFor(t, hwtest.Patience, "the stall to be noticed", func() bool {
			code, _ := s.web("/healthz")
			return code == http.StatusServiceUnavailable
		}))
		time.Sleep(time.Duration(i) * 170 * time.Millisecond) // to every part of the cycle of reopening
		usb.Dongles[0].Stall(false)
		began := time.Now()
		s.hears("a")
		recovered, history = max(recovered, time.Since(began)), append(history, s.vitals())
	}
	t.Logf("20 stalls were noticed within %v; frames came within %v of their ends", noticed, recovered.Round(10*time.Millisecond))
	if b := s.status().Radios[1]; b.SamplesDropped+b.Reopens > 0 {
		t.Errorf("the other radio suffered: %+v", b)
	}
	wantFlat(t, "the daemon", history)
}

func TestFaultRadiosThatStallInTransfers(t *testing.T) {
	x := newExchange(t, "", "pace=4,stall_s=20", "vdl2")
	x.stations[fixed].start()
	time.Sleep(2 * time.Second) // so that they do not stall together
	x.stations[mobile].start()
	for range 10 {
		x.offerAll(10000)
	}
	took := x.settle()
	stalls := x.stations[mobile].status().Radios[0].Reopens + x.stations[fixed].status().Radios[0].Reopens
	if t.Logf("all was delivered in %v, through %d stalls", took, stalls); stalls < 4 {
		t.Error("too few stalls fell in the transfers")
	}
	x.audit()
}
