//go:build long

package main

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/hw/hwtest"
)

// steppedSeconds is added to the time package. It reads the clock's error from a page that the test shares.
const steppedSeconds = `package time

import ("syscall"; "unsafe")

var steppedSeconds = func() *int64 {
	path, _ := syscall.Getenv("ALDIS_TEST_CLOCK")
	fd, _ := syscall.Open(path, syscall.O_RDONLY, 0)
	page, _ := syscall.Mmap(fd, 0, 8, syscall.PROT_READ, syscall.MAP_SHARED)
	syscall.Close(fd)
	return (*int64)(unsafe.Pointer(&page[0]))
}()
`

// buildSteppable builds Aldis with a time.Now whose wall clock can be set while the monotonic clock runs on, which
// is all that a step is to a Go program. The machine's own clock is left alone.
func buildSteppable(t *testing.T) string {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	must(t, err)
	dir := filepath.Join(strings.TrimSpace(string(root)), "src", "time")
	source, err := os.ReadFile(filepath.Join(dir, "time.go"))
	must(t, err)
	const reading = "sec, nsec, mono := runtimeNow()\n"
	if strings.Count(string(source), reading) != 1 {
		t.Fatal("this Go's time.Now is not the one that the test can patch")
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{
		filepath.Join(dir, "time.go"):    writeFile(t, "time.go", strings.Replace(string(source), reading, reading+"sec += *steppedSeconds\n", 1)),
		filepath.Join(dir, "stepped.go"): writeFile(t, "stepped.go", steppedSeconds),
	}})
	must(t, err)
	program := filepath.Join(t.TempDir(), "aldis")
	if out, err := exec.Command("go", "build", "-overlay", writeFile(t, "overlay.json", string(overlay)), "-o", program).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}

// fakeClock gives a station that is not yet running a clock of its own, and returns how many seconds that is ahead.
func (s *station) fakeClock(program string) *atomic.Int64 {
	path := writeFile(s.tb, "clock", strings.Repeat("\x00", 8))
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	must(s.tb, err)
	defer file.Close()
	page, err := unix.Mmap(int(file.Fd()), 0, 8, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	must(s.tb, err)
	s.program, s.env = program, append(s.env, "ALDIS_TEST_CLOCK="+path)
	return (*atomic.Int64)(unsafe.Pointer(&page[0]))
}

// The slotted links take their time from the clock that is stepped.
func TestFaultASteppedClock(t *testing.T) {
	const year = 365 * 24 * 3600
	program := buildSteppable(t)
	x := newExchange(t, "time_source = \"host\"\n", "", "vdl2", "vdl3", "vdes-asm", "vdes-ter")
	ship := x.stations[mobile]
	clocks := [2]*atomic.Int64{ship.fakeClock(program), x.stations[fixed].fakeClock(program)}
	x.start()
	x.offerAll(100)
	x.settle()
	unreachable, err := x.stations[fixed].client.Send(context.Background(), api.Envelope{Via: "vdl2", To: "ABCDEF", TTL: time.Hour}, nil)
	must(t, err)

	for _, c := range []struct {
		what        string
		ahead       int64
		mobileAlone bool
	}{
		{"3 s forward", 3, false}, {"to 1970", -time.Now().Unix() + 1000, false}, {"from 1970 to the present", 0, false},
		{"the mobile alone a day back, and after 10 s right again", -86407, true}, {"a year forward", year + 1, false},
	} {
		x.offerAll(1000)
		time.Sleep(time.Second / 2)
		clocks[mobile].Store(c.ahead)
		if c.mobileAlone {
			time.Sleep(10 * time.Second)
			clocks[mobile].Store(clocks[fixed].Load())
		} else {
			clocks[fixed].Store(c.ahead)
		}
		t.Logf("%s: all was delivered after %v", c.what, x.settle())

		next := ship.tail("--kind", "frame")
		must(t, x.offer(fixed, "vdl2", 10))
		r := next()
		if off := r.Time.Sub(time.Now().Add(time.Duration(clocks[mobile].Load()) * time.Second)); off.Abs() > 2*time.Second {
			t.Errorf("%s: a record's time is %v off the clock", c.what, off)
		}
	}
	x.settle()
	x.audit()
	for _, s := range x.stations {
		s.wantUnharmed()
	}

	x.stations[fixed].kill()
	x.stations[fixed].start()
	m, err := x.stations[fixed].client.Message(context.Background(), api.Out, unreachable.ID)
	must(t, err)
	if moved := m.Expires.Sub(unreachable.Expires); m.State.Finished() || (moved-(year+1)*time.Second).Abs() > hwtest.Patience {
		t.Errorf("a message with an hour to live is now %+v", m)
	}
}
