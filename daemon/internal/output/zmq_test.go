package output

import (
	"context"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/go-zeromq/zmq4"

	"github.com/aldis-sdr/aldis/config"
	"github.com/aldis-sdr/aldis/daemon/brokertest"
	"github.com/aldis-sdr/aldis/dsp/testenv"
	"github.com/aldis-sdr/aldis/hw/hwtest"
)

// libzmq prints the first two messages that a SUB socket of the reference library gets.
const libzmq = `
import sys, zmq
s = zmq.Context().socket(zmq.SUB)
s.setsockopt(zmq.RCVTIMEO, 30000)
s.subscribe(b"")
getattr(s, sys.argv[1])("tcp://" + sys.argv[2])
for _ in range(2):
    print(*(frame.decode() for frame in s.recv_multipart()), sep="|")
`

func TestZeroMQFeedsLibzmqBoundOrConnecting(t *testing.T) {
	python := testenv.Program(t, "/usr/bin/python3", "python3-zmq")
	if err := exec.Command(python, "-c", "import zmq").Run(); err != nil {
		testenv.Missing(t, "Python has no zmq (Debian: python3-zmq)")
	}
	for scheme, verb := range map[string]string{"zmq-server": "connect", "zmq": "bind"} {
		address, long := brokertest.FreeAddress(t), strings.Repeat("x", 300)
		r := start(t, config.Output{URL: scheme + "://" + address})
		for range 2 { // the second subscriber finds it working again
			var out strings.Builder
			cmd := exec.CommandContext(t.Context(), python, "-c", libzmq, verb, address)
			cmd.Stdout, cmd.Stderr = &out, &out
			must(t, cmd.Start())
			hwtest.WaitFor(t, "the subscriber", func() bool { return r.hub.Clients() == 1 })
			r.publish("ais", 1)
			r.publish(long, 2)
			const head = `{"kind":"link","time":"0001-01-01T00:00:00.000000Z","sample":`
			want := head + `1,"waveform":"ais"}` + "\n" + head + `2,"waveform":"` + long + `"}` + "\n"
			if err := cmd.Wait(); err != nil || out.String() != want {
				t.Fatalf("%s: %v: %s", scheme, err, &out)
			}
			hwtest.WaitFor(t, "it to leave", func() bool { return r.hub.Clients() == 0 || !r.Status().Up })
		}
	}
}

func TestZeroMQHonoursPrefixesAndShrugsOffBadPeers(t *testing.T) {
	address := brokertest.FreeAddress(t)
	r := start(t, config.Output{URL: "zmq-server://" + address})
	greeting := "\xff" + strings.Repeat("\x00", 8) + "\x7f\x03\x00NULL" + strings.Repeat("\x00", 48)
	for _, says := range []string{"", strings.Repeat("GET ", 16), greeting + "\x06\x7f\xff\xff\xff\xff\xff\xff\xff"} {
		conn, err := net.Dial("tcp", address)
		must(t, err)
		defer conn.Close()
		if _, err = io.WriteString(conn, says); says != "" { // the silent one stays, and holds nobody up
			must(t, err)
			must(t, conn.SetReadDeadline(time.Now().Add(ioTimeout-time.Second)))
			_, err = io.ReadAll(conn)
			must(t, err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), hwtest.Patience)
	defer cancel()
	sub := zmq4.NewSub(ctx)
	defer sub.Close()
	const prefix = `{"kind":"link","time":"0001-01-01T00:00:00.000000Z","sample":2`
	must(t, sub.Dial("tcp://"+address))
	must(t, sub.SetOption(zmq4.OptionSubscribe, prefix))
	hwtest.WaitFor(t, "the subscriber", func() bool { return r.hub.Clients() == 1 })
	r.publish("ais", 1)
	r.publish("ais", 2)
	if message, err := sub.Recv(); err != nil || !strings.HasPrefix(string(message.Bytes()), prefix) {
		t.Errorf("%q, %v", message.Bytes(), err)
	}
}
