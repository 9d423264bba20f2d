package daemon

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// deafScraper blocks in its first write, as a socket does whose reader has stopped.
type deafScraper struct {
	http.ResponseWriter
	blocked chan<- struct{}
	release <-chan struct{}
}

func (d deafScraper) Write([]byte) (int, error) {
	select {
	case d.blocked <- struct{}{}:
	case <-d.release:
	}
	<-d.release
	return 0, http.ErrAbortHandler
}

func TestScrapersThatDoNotReadKeepNobodyOut(t *testing.T) {
	handler, blocked := newDaemon(Options{}).metrics.handler(), make(chan struct{})
	request := httptest.NewRequest(http.MethodGet, "/metrics", nil)
	for range 20 {
		go handler.ServeHTTP(deafScraper{httptest.NewRecorder(), blocked, t.Context().Done()}, request)
		<-blocked
	}
	page := httptest.NewRecorder()
	if handler.ServeHTTP(page, request); page.Code != http.StatusOK || !strings.Contains(page.Body.String(), "aldis_build_info") {
		t.Errorf("%d %s", page.Code, page.Body)
	}
}
