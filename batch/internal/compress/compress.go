// Package compress sets up the pipeline for the stages that run inputs through it, and reads its results.
package compress

import (
	"github.com/rqmf/rqmf/batch/internal/list"
	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/batch/internal/pipeline"
	"github.com/rqmf/rqmf/internal/input/stored"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// Config returns the pipeline that compresses inputs with these settings.
func Config(o *order.Order, in *list.Inputs, s shard.Settings) pipeline.Config {
	return pipeline.Config{
		Listing: in.Listing, Copy: in.Copies,
		Read: o.Reading(s), MaxSide: s.MaxSide, ShortSide: s.ShortSide, Flatten: s.Flatten,
		Tries:   []profile.Options{order.Encoding(s)},
		Devices: o.Devices, Backend: o.Backend, BatchPixels: o.BatchPixels, Workers: o.Workers, Memory: o.Memory,
	}
}

// AtQualities returns tries that are like one, with each quality for their goal.
func AtQualities(try profile.Options, qualities []float64) (tries []profile.Options) {
	for _, quality := range qualities {
		try.Quality, try.BPP, try.PSNR, try.Paper.Rank = quality, 0, 0, 0
		tries = append(tries, try)
	}
	return tries
}

// Describe completes an input's entry from its result. An image that was stored before keeps what was known of its original.
func Describe(e *shard.Entry, in *list.Inputs, input int, result *pipeline.Result) {
	if result.Describe(e); e.Status != shard.OK {
		return
	}
	if result.OriginalWidth != e.Width || result.OriginalHeight != e.Height {
		e.OriginalWidth, e.OriginalHeight = int32(result.OriginalWidth), int32(result.OriginalHeight)
	}
	_, facts := stored.Find(in.Listing, input)
	if !result.Copied {
		facts.Notes &^= shard.MissedTarget
	}
	e.Notes |= facts.Notes
	if facts.SourceCRC != 0 {
		e.SourceSize, e.SourceCRC, e.SourceHash = facts.SourceSize, facts.SourceCRC, facts.SourceHash
	}
	if facts.OriginalWidth != 0 {
		e.OriginalWidth, e.OriginalHeight = facts.OriginalWidth, facts.OriginalHeight
	}
}
