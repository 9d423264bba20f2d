// Package utctest fakes a step of the host's clock, for tests.
package utctest

import (
	"time"
	"unsafe"
)

// Stepped returns what time.Now would have given in place of now, had the clock just been set forward by so much.
// The time package cannot move one of a Time's two readings without the other, so this reaches inside.
func Stepped(now time.Time, by time.Duration) time.Time {
	stepped := now.Add(by)
	(*struct {
		wall      uint64
		monotonic time.Duration
	})(unsafe.Pointer(&stepped)).monotonic -= by
	if stepped.Sub(now) != 0 || stepped.Round(0).Sub(now) != by {
		panic("the time has no monotonic reading, or time.Time is laid out anew")
	}
	return stepped
}
