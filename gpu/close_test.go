//go:build cuda

package gpu

import (
	"errors"
	"testing"
	"time"

	"github.com/rqmf/rqmf/internal/fixtures/standin"
)

// A job under --device=auto closes its GPUs whatever they are doing. If a context
// ended under an encoder, the stand-in would end the process, and a driver might too.
func TestClosingAGPUEndsItsEncodersFirst(t *testing.T) {
	for name, atWork := range map[string]bool{"while one starts": false, "while one works": true} {
		t.Run(name, func(t *testing.T) {
			standin.Set(t, "delay=20")
			b := open(t, 0)
			started, ended := make(chan struct{}), make(chan error, 1)
			go func() {
				e, err := b.cards[0].Start(t.Context(), rateAt(1, 75))
				close(started)
				for err == nil {
					err = e.(*encoder).encode(t.Context(), samplesAndPlanes()[:1])
				}
				if e != nil {
					err = errors.Join(err, e.Close())
				}
				ended <- err
			}()
			if atWork {
				<-started
			}
			launches := &b.cards[0].launches
			for before := launches.Load(); launches.Load() == before && len(ended) == 0; {
				time.Sleep(time.Millisecond)
			}
			if err := b.Close(); err != nil {
				t.Error(err)
			}
			if err := <-ended; err.Error() != errClosed.Error() {
				t.Errorf("the encoder ended with %q", err)
			}
			if _, err := b.cards[0].Start(t.Context(), rateAt(1, 75)); !errors.Is(err, errClosed) {
				t.Errorf("a start after the close gives %v", err)
			}
		})
	}
}
