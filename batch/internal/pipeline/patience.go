package pipeline

import (
	"time"

	"github.com/rqmf/rqmf/internal/profile"
)

const (
	// leastPatience covers the copies, the launches and a track's first memory.
	leastPatience = 250 * time.Millisecond

	// What a core takes for a byte of a file, and for one try at a pixel.
	coreTimeEachByte, coreTimeEachPixel = 15 * time.Nanosecond, 8 * time.Nanosecond
	// One warp codes a band, and the batch waits for the longest. This is for noise at the highest quality.
	codingTimeEachPixel, mostBandPixels = 100 * time.Nanosecond, 1 << 22

	usualTries, usualIterations = 4, 16 // within which a search, and the solver, most often end
)

// patience is how long a sound device may take for a batch: the time of its serial part,
// and as long as the cores would need for such a batch from every track.
func (t *track) patience(batch []*parcel) time.Duration {
	o := t.settings.Tries[0]
	tries, mostTries := len(t.Tries), len(t.Tries)
	if o.Quality == 0 {
		tries, mostTries = usualTries, profile.MaxTries
	}
	tries *= min(max(*o.Iterations, 1), usualIterations)
	var onACore, serial time.Duration
	for _, p := range batch {
		onACore += time.Duration(len(p.file))*coreTimeEachByte + time.Duration(p.pixels*int64(tries))*coreTimeEachPixel
		serial = max(serial, time.Duration(min(p.pixels, mostBandPixels)*int64(mostTries))*codingTimeEachPixel)
	}
	return leastPatience + serial + onACore*time.Duration(t.tracks.Load())/time.Duration(t.Workers)
}
