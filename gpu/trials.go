//go:build cuda

package gpu

import (
	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/profile/offload"
)

// shortSideOfTrials is small enough to shrink all the files.
const shortSideOfTrials = 16

// trials returns those of the start-up check.
func (e *encoder) trials() (all []*trial) {
	add := func(shortSide int, tries []profile.Options, images ...*offload.Image) {
		t := &trial{*e, images}
		t.ShortSide, t.Tries = shortSide, tries
		all = append(all, t)
	}
	at := func(qualities ...float64) (tries []profile.Options) {
		for _, quality := range qualities {
			o := e.options()
			o.Quality, o.BPP, o.PSNR = quality, 0, 0
			tries = append(tries, o)
		}
		return tries
	}
	// This has several tiles and strips, and ends within a patch each way.
	scene := func(o profile.Options) *offload.Image {
		return &offload.Image{Planes: raster.FromImage(synth.Photo(1, 133, 75)).Convert(o.InputLayout())}
	}
	plain := at(75)
	add(0, plain, append(asFiles(jpegSamples()...), scene(plain[0]))...)
	if e.ShortSide > 0 {
		add(shortSideOfTrials, plain, asFiles(jpegSamples()...)...)
	}
	if o := e.options(); e.measures() {
		o.PSNR = 32
		add(0, []profile.Options{o}, append(asFiles(jpegSamples()...), scene(o))...)
	}
	return all
}

func asFiles(files ...[]byte) (images []*offload.Image) {
	for _, file := range files {
		images = append(images, &offload.Image{File: file})
	}
	return images
}
