// Package study reruns the paper's experiments on a folder of images. Each study
// writes CSV tables and, if it has one, a figure. Sizes are real bytes, and quality
// is measured on pixels decoded from those bytes.
package study

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/base/urls"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/input/source"
	"github.com/rqmf/rqmf/internal/input/stored"
)

// A Study is one experiment.
type Study struct {
	Name, Summary string
	// Takes names the optional settings that the study reads: "bpp", "quality", "methods".
	Takes []string

	run        func(*runner) ([]Table, error)
	mostImages int // zero for no limit
}

// Studies lists the experiments.
var Studies = []Study{
	{Name: "rate-distortion", Summary: "PSNR, SSIM and CPU time against bpp, beside other codecs", Takes: []string{"methods"}, run: rateDistortion},
	{Name: "bounds", Summary: "the paper profile with other bounds, and with adaptive ones", run: ablation(boundsVariants, "[-16, 15]")},
	{Name: "iterations", Summary: "the paper profile with 0 to 20 iterations", run: ablation(iterationsVariants, "K = 10")},
	{Name: "init", Summary: "the SVD start against a random one", run: ablation(startVariants, "SVD, K = 10")},
	{Name: "gamma", Summary: "the paper profile with other proximal weights", run: ablation(gammaVariants, "gamma 60")},
	{Name: "convergence", Summary: "the objective and the step by iteration, against Lemma 1", Takes: []string{"quality"}, run: convergence},
	{Name: "compare", Summary: "enlarged crops of up to 4 images at matched size", Takes: []string{"bpp", "methods"}, run: compare, mostImages: 4},
	{Name: "svd", Summary: "the images themselves, after the patch SVD baseline", Takes: []string{"bpp", "quality"}, run: throughSVD},
}

// Options say what to study. Every field up to Workers is required.
type Options struct {
	Input, Out string
	Every      int // uses every Nth image
	Workers    int

	BPP, Quality float64  // zero leaves them to the study
	Methods      []string // nil leaves them to the study

	// Warn and Progress may be called from several goroutines at once.
	Warn     func(string)
	Progress func(done, total int)
}

// A Report is what a finished study has to show.
type Report struct {
	Study  string   `json:"study"`
	Images int      `json:"images"`
	Failed int      `json:"failed"`
	Files  []string `json:"files"`
	Tables []Table  `json:"tables"`
}

// A runner is a study under way.
type runner struct {
	Options
	ctx     context.Context
	listing *source.Listing
	inputs  []int // the numbers, in the listing, of the images in use
	report  Report
	earlier []byte // the table that an earlier run left in Out, if any
}

// Run carries out the study. An image that cannot be read or coded is reported
// to Warn, and left out for every method.
func (st Study) Run(ctx context.Context, o Options) (Report, error) {
	if o.Warn == nil {
		o.Warn = func(string) {}
	}
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	if urls.Is(o.Out) {
		return Report{}, fmt.Errorf("%s: a study writes to a local folder, not to a URL", o.Out)
	}
	listing, err := source.List(ctx, []string{o.Input}, stored.With(source.Options{NoLabels: true, Exclude: o.Out}))
	if err != nil {
		return Report{}, err
	}
	s := &runner{Options: o, ctx: ctx, listing: listing, report: Report{Study: st.Name}}
	for i := 0; i < listing.Len(); i += min(o.Every, listing.Len()) {
		s.inputs = append(s.inputs, i)
	}
	if st.mostImages > 0 {
		s.inputs = s.inputs[:min(len(s.inputs), st.mostImages)]
	}
	if err := os.MkdirAll(o.Out, 0o777); err != nil {
		return Report{}, err
	}
	s.earlier, _ = os.ReadFile(s.pathOf(".csv")) // without it, nothing is replaced
	s.report.Tables, err = st.run(s)
	return s.report, err
}

// A picture is an original.
type picture struct {
	number int // in the listing
	name   string
	*raster.Image
	pix []byte // packed RGB, or grey
}

func (p *picture) channels() int { return len(p.pix) / (p.Width * p.Height) }

func (p *picture) bpp(bytes int) float64 { return float64(8*bytes) / float64(p.Width*p.Height) }

// A fatalError ends a study, where any other only costs it one image.
type fatalError struct{ error }

// eachPicture returns work's result for each image that it succeeds on, in order.
func eachPicture[T any](s *runner, work func(*picture) (T, error)) ([]T, error) {
	reader := s.listing.NewReader(s.ctx)
	defer reader.Close()
	var (
		results = make([]*T, len(s.inputs))
		turn    = make(chan int, 1) // the next image; its holder may use the reader
		done    atomic.Int64
	)
	turn <- 0
	s.Progress(0, len(s.inputs))
	err := parallel.For(len(s.inputs), s.Workers, func(int) error {
		k := <-turn
		item, err := reader.Next(s.inputs[k])
		turn <- k + 1
		if err != nil {
			return err
		}
		defer func() { s.Progress(int(done.Add(1)), len(s.inputs)) }()
		p, err := s.readPicture(item, s.inputs[k])
		if err == nil {
			var result T
			if result, err = work(p); err == nil {
				results[k] = &result
				return nil
			}
		}
		return s.skip(s.inputs[k], err)
	})
	if err != nil {
		return nil, err
	}
	var kept []T
	for _, r := range results {
		if r != nil {
			kept = append(kept, *r)
		}
	}
	if s.report.Images, s.report.Failed = len(kept), len(results)-len(kept); len(kept) == 0 {
		return nil, fmt.Errorf("no image in %s could be used", s.Input)
	}
	return kept, nil
}

func (s *runner) readPicture(item *source.Item, number int) (*picture, error) {
	content, err := item.Read(nil)
	if err != nil {
		return nil, err
	}
	img, _, err := imagefile.Decode(content.Image, imagefile.Options{Want: raster.RGB})
	if err != nil {
		return nil, err
	}
	return &picture{number, s.listing.Name(number), img, img.Pack(nil)}, nil
}

// skip warns of an image's failure, or returns the error if it must end the study.
func (s *runner) skip(number int, err error) error {
	switch {
	case s.ctx.Err() != nil:
		return s.ctx.Err()
	case source.IsFatal(err), errors.As(err, &fatalError{}):
		return err
	}
	s.Warn(fmt.Sprintf("skipped %s: %v", s.listing.Path(number), err))
	return nil
}
