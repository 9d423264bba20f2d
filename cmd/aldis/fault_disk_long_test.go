//go:build long

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/dsp/testenv"
)

// smallDisk returns a directory on a file system of 16 MB, which only the mount namespace of a child has mounted.
func smallDisk(t *testing.T) string {
	dir := shortTempDir(t)
	holder := exec.Command(testenv.Program(t, "unshare", "util-linux"), "--map-root-user", "--mount", "sh", "-c",
		`mount -t tmpfs -o size=16m none "$0" && echo && exec cat`, dir)
	in, inErr := holder.StdinPipe()
	out, outErr := holder.StdoutPipe()
	must(t, errors.Join(inErr, outErr, holder.Start()))
	t.Cleanup(func() { _, _ = in.Close(), holder.Wait() })
	if _, err := bufio.NewReader(out).ReadString('\n'); err != nil {
		testenv.Missing(t, "this test needs to make a mount namespace")
	}
	return fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, dir)
}

// fill takes every free block, also those that come free later, until the function that it returns is called.
func fill(t *testing.T, dir string) (free func()) {
	file, err := os.Create(filepath.Join(dir, "filler"))
	must(t, err)
	topUp := func() (err error) {
		for block := make([]byte, 4096); err == nil; {
			_, err = file.Write(block)
		}
		return err
	}
	if err := topUp(); !errors.Is(err, syscall.ENOSPC) {
		t.Fatal(err)
	}
	stop := make(chan struct{})
	go func() {
		for tick := time.Tick(10 * time.Millisecond); ; _ = topUp() {
			select {
			case <-tick:
			case <-stop:
				return
			}
		}
	}()
	return func() {
		stop <- struct{}{}
		must(t, errors.Join(file.Close(), os.Remove(file.Name())))
	}
}

func TestFaultAFullDisk(t *testing.T) {
	fleet, disk := newJetStream(t), smallDisk(t)
	x := newExchange(t, fleet.output()+"[[output]]\nurl = \"file:frames.jsonl\"\n", "pace=4", "vdl2")
	ship := x.stations[mobile]
	ship.dir = disk
	x.start()
	for range 5 {
		x.offerAll(10000)
	}
	ship.await("a delivery", func(s api.Status) bool { return s.Messages.ByState[api.MessageDelivered] > 0 })
	ship.caughtUp()

	free := fill(t, disk)
	for refused := false; !refused; {
		err := x.offer(mobile, "vdl2", 30000)
		if refused = err != nil; refused && api.StatusOf(err) != http.StatusInsufficientStorage {
			t.Fatalf("the refusal is %v", err)
		}
	}
	for range 3 {
		must(t, x.offer(fixed, "vdl2", 60000))
	}
	awaitFor(t, settlePatience, "the sender to learn of the full disk", func() bool {
		return slices.ContainsFunc(x.waiting(fixed), func(m api.Message) bool { return strings.Contains(m.Reason, "disk") })
	})
	ship.kill()
	ship.start()
	w := ship.witness()
	ship.await("the outputs to go down", func(s api.Status) bool {
		return !slices.ContainsFunc(s.Attachments, func(a api.Attachment) bool { return a.Up }) && frames(s, "vdl2") > 0
	})
	time.Sleep(20 * time.Second)
	ship.hears("vdl2")

	free()
	t.Logf("once there was room, the outputs took %v, and the messages %v more", ship.caughtUp(), x.settle())
	x.audit()
	run := w.stop()[0]
	ship.hears("vdl2")
	ship.caughtUp()
	if _, cut := fleet.audit(run); cut > 0 {
		t.Error("frames were lost")
	}
	text, err := os.ReadFile(filepath.Join(disk, "frames.jsonl"))
	must(t, err)
	lines := strings.Split(string(text), "\n")
	for _, line := range lines[:len(lines)-1] {
		if !json.Valid([]byte(line)) {
			t.Errorf("the file has %q", line)
		}
	}
	if i := slices.IndexFunc(run, func(line string) bool { return !slices.Contains(lines, line) }); i >= 0 {
		t.Errorf("the file lacks %s", run[i])
	}
}
