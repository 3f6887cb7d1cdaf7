package batch

import (
	"cmp"
	"encoding/hex"
	"runtime"

	"github.com/rqmf/rqmf/batch/internal/order"
	"github.com/rqmf/rqmf/internal/input/labels"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/profile/offload"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// order returns the job in the shape that its stages take.
func (j *Job) order() *order.Order {
	o := &order.Order{
		Inputs: j.Inputs, Settings: j.settings(),
		Listing: source.Options{
			Take: j.Include, Leave: j.Exclude, Only: j.Only,
			Labels: j.Labels, NameColumn: j.NameColumn, LabelColumn: j.LabelColumn, ImageColumn: j.ImageColumn,
			AskedKind: labels.Kind(j.LabelKind), Encoding: j.Encoding,
			NoLabels: j.NoLabels, ClassList: j.Classes, MaxMembers: j.Limits.Members, MaxBytes: j.Limits.Bytes, Memory: j.Memory,
		},
		Output: j.Output, Layout: shard.Layout(j.Layout), ShardSize: j.ShardSize,
		Shuffle: j.Shuffle, Seed: j.Seed, Append: j.Append, Part: j.Part, Parts: cmp.Or(j.Parts, 1),
		Machine: order.Machine{
			Devices: cmp.Or(j.Devices, offload.PoolOf(j.Backend, j.BatchPixels)),
			Backend: j.Backend, BatchPixels: j.BatchPixels, Workers: cmp.Or(j.Workers, runtime.GOMAXPROCS(0)), Memory: j.Memory,
			MaxPixels: j.Limits.Pixels, MaxScans: j.Limits.Scans, System: j.system,
		},
		Reporter: &order.Reporter{OnSkip: j.OnSkip, OnWarning: j.OnWarning},
	}
	if report := j.OnProgress; report != nil {
		o.OnProgress = func(phase string, done, total int) { report(Progress{Phase(phase), done, total}) }
	}
	return o
}

func (j *Job) settings() shard.Settings {
	o := j.Options
	s := shard.Settings{
		Profile: string(o.Profile), Quality: o.Quality, BPP: o.BPP, PSNR: o.PSNR, Size: j.Size, Chroma: o.Chroma, Iterations: o.Iterations,
		Rank: o.Paper.Rank, Bounds: shard.Interval{Low: o.Paper.Min, High: o.Paper.Max}, Gamma: o.Paper.Gamma, Lambda: o.Paper.Lambda,
		MaxSide: j.MaxSide, ShortSide: j.ShortSide, Range: shard.Interval{Low: j.RangeLow, High: j.RangeHigh},
		AllowTruncated: j.AllowTruncated, Flatten: j.Flatten, Keep: j.Keep,
	}
	if c := j.Background; j.NoBackground {
		s.Background = shard.NoBackground
	} else if c != nil {
		s.Background = hex.EncodeToString([]byte{c.R, c.G, c.B})
	}
	if o.Paper.RandomStart {
		s.Init = "random"
	}
	return s
}
