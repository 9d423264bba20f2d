//go:build long

package main

import (
	"fmt"
	"slices"
	"testing"
)

// vitals is what a daemon holds at one moment, by its own metrics.
type vitals struct {
	residentMB, heapGoalMB, goroutines, files float64
}

func (v vitals) String() string {
	return fmt.Sprintf("%.1f MB resident, heap goal %.1f MB, %.0f goroutines, %.0f open files",
		v.residentMB, v.heapGoalMB, v.goroutines, v.files)
}

func (s *station) vitals() vitals {
	s.tb.Helper()
	return vitals{
		residentMB: s.metric("process_resident_memory_bytes") / 1e6,
		// Twice what survived the last collection, and so free of the garbage that comes and goes.
		heapGoalMB: s.metric("go_memstats_next_gc_bytes") / 1e6,
		goroutines: s.metric("go_goroutines"),
		files:      s.metric("process_open_fds"),
	}
}

// typical has the median of memory, and the least of the counts, to which a scrape adds a few of its own.
func typical(history []vitals) vitals {
	sorted := func(of func(vitals) float64) []float64 {
		var values []float64
		for _, v := range history {
			values = append(values, of(v))
		}
		slices.Sort(values)
		return values
	}
	return vitals{
		sorted(func(v vitals) float64 { return v.residentMB })[len(history)/2],
		sorted(func(v vitals) float64 { return v.heapGoalMB })[len(history)/2],
		sorted(func(v vitals) float64 { return v.goroutines })[0],
		sorted(func(v vitals) float64 { return v.files })[0],
	}
}

// wantFlat compares the last quarter of a run with the second. The first is for buffers to reach their sizes.
func wantFlat(t *testing.T, who string, history []vitals) {
	t.Helper()
	const maxGrowth = 1.1
	var quarters [4]vitals
	for i := range quarters {
		quarters[i] = typical(history[i*len(history)/4 : (i+1)*len(history)/4])
		t.Logf("%s, quarter %d: %v", who, i+1, quarters[i])
	}
	if early, late := quarters[1], quarters[3]; late.residentMB > maxGrowth*early.residentMB ||
		late.heapGoalMB > maxGrowth*early.heapGoalMB || late.goroutines > early.goroutines || late.files > early.files {
		t.Errorf("%s grew from %v to %v", who, early, late)
	}
}

// wantUnharmed fails if any radio has dropped something or been reopened, or any waveform has panicked.
func (s *station) wantUnharmed() {
	s.tb.Helper()
	status := s.status()
	for _, r := range status.Radios {
		if r.SamplesDropped+r.RecordsDropped+r.Reopens > 0 {
			s.tb.Errorf("radio %s: %d samples and %d records dropped, %d reopens",
				r.Name, r.SamplesDropped, r.RecordsDropped, r.Reopens)
		}
	}
	for _, w := range status.Waveforms {
		if w.Restarts > 0 {
			s.tb.Errorf("%s panicked %d times", w.Name, w.Restarts)
		}
	}
}
