package utc

import "time"

// leastStep is far more than can pass between the two halves of one time.Now, even on a busy machine.
const leastStep = time.Second / 2

// Step returns how far the host's clock was set forward between two readings of it, by comparing it with the
// monotonic clock. It is 0 for a step under half a second, and for times that did not come from time.Now.
func Step(from, to time.Time) time.Duration {
	if step := to.Round(0).Sub(from.Round(0)) - to.Sub(from); step.Abs() >= leastStep {
		return step
	}
	return 0
}
