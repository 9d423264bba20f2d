//go:build long

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/aldis-sdr/aldis/daemon/api"
	"github.com/aldis-sdr/aldis/daemon/brokertest"
	"github.com/aldis-sdr/aldis/daemon/record"
	"github.com/aldis-sdr/aldis/dsp/testenv"
)

// jetStream is a real nats-server with the shipped stream.
type jetStream struct {
	*brokertest.Server
	t *testing.T
}

func newJetStream(t *testing.T) jetStream {
	j := jetStream{runNATS(t, brokertest.New(t)), t}
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), "deploy", "nats", "stream.json"))
	must(t, err)
	var settings jetstream.StreamConfig
	must(t, json.Unmarshal(text, &settings))
	_, err = j.connect().CreateStream(t.Context(), settings)
	must(t, err)
	return j
}

func (j jetStream) connect() jetstream.JetStream {
	conn, err := nats.Connect("nats://"+j.Address, nats.NoReconnect())
	must(j.t, err)
	j.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	must(j.t, err)
	return js
}

// output is the configuration that sends a station's frames here.
func (j jetStream) output() string {
	return fmt.Sprintf("[[output]]\nurl = \"nats://%s\"\nkinds = [\"frame\"]\n", j.Address)
}

// stored returns the place of each record in the stream, and fails the test if any is there twice.
func (j jetStream) stored() map[string]uint64 {
	stream, err := j.connect().Stream(j.t.Context(), "ALDIS")
	must(j.t, err)
	places := map[string]uint64{}
	for place := range stream.CachedInfo().State.LastSeq {
		m, err := stream.GetMsg(j.t.Context(), place+1)
		must(j.t, err)
		if places[string(m.Data)] != 0 {
			j.t.Errorf("stored twice: %s", m.Data)
		}
		places[string(m.Data)] = m.Sequence
	}
	return places
}

// audit wants each run of frames in the stream, in order. It returns how many there are, and how many are missing
// from the ends of runs, as those would be that a kill caught on their way to the spool.
func (j jetStream) audit(runs ...[]string) (heard, cut int) {
	j.t.Helper()
	places := j.stored()
	for _, run := range runs {
		heard += len(run)
		for ; len(run) > 0 && places[run[len(run)-1]] == 0; cut++ {
			run = run[:len(run)-1]
		}
		for i, line := range run {
			if places[line] == 0 || i > 0 && places[line] < places[run[i-1]] {
				j.t.Fatalf("missing or out of order: %s", line)
			}
		}
	}
	j.t.Logf("a client saw %d frames, of which %d are not in the stream; it holds %d, none twice", heard, cut, len(places))
	return heard, cut
}

// witness is a client that keeps every frame that a daemon publishes, and connects again after a restart.
type witness struct {
	cancel context.CancelFunc
	done   sync.WaitGroup
	runs   [][]string
}

func (s *station) witness() *witness {
	ctx, cancel := context.WithCancel(s.tb.Context())
	w := &witness{cancel: cancel}
	w.done.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
			if stream, err := s.client.Records(ctx, record.JSON, record.Filter{Kinds: []string{"frame"}}); err == nil {
				var run []string
				lines := bufio.NewReader(stream)
				for line, err := lines.ReadString('\n'); err == nil; line, err = lines.ReadString('\n') {
					run = append(run, line[:len(line)-1])
				}
				w.runs = append(w.runs, run)
				stream.Close()
			}
		}
	})
	return w
}

// stop returns the frames of each connection.
func (w *witness) stop() [][]string {
	w.cancel()
	w.done.Wait()
	return w.runs
}

// caughtUp waits until every output is up and the spool is empty, and returns how long that took.
func (s *station) caughtUp() time.Duration {
	s.tb.Helper()
	return awaitFor(s.tb, 2*time.Minute, "the outputs to catch up", func() bool {
		for _, a := range s.status().Attachments {
			if !a.Up || a.Gauges["spool_records"] > 0 {
				return false
			}
		}
		return true
	})
}

func (s *station) attachment(name string) api.Attachment {
	s.tb.Helper()
	for _, a := range s.status().Attachments {
		if a.Name == name {
			return a
		}
	}
	s.tb.Fatalf("nothing is attached under the name %s", name)
	return api.Attachment{}
}
