package study

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"strconv"

	"github.com/rqmf/rqmf/factor"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
)

// defaultBPP is where the paper compares pictures.
const defaultBPP = 0.25

// throughSVD writes each image as the baseline leaves it, for a classifier to score.
func throughSVD(s *runner) ([]Table, error) {
	type result struct {
		name         string
		bytes        int
		bpp, seconds float64
	}
	paths := s.outputPaths(".ppm")
	results, err := eachPicture(s, func(p *picture) (result, error) {
		data, took, err := timed(func() ([]byte, error) { return s.compressBySVD(p) })
		if err != nil {
			return result{}, err
		}
		pix, err := decodeSVD(data)
		if err != nil {
			return result{}, err
		}
		if err := s.writePPM(paths[p.number], p, pix); err != nil {
			return result{}, fatalError{err}
		}
		return result{p.name, len(data), p.bpp(len(data)), took.Seconds()}, nil
	})
	if err != nil {
		return nil, err
	}
	table, total := Table{Columns: []string{"name", "bytes", "bpp", "seconds"}}, 0.0
	for _, r := range results {
		table.add(r.name, strconv.Itoa(r.bytes), fixed(r.bpp, 4), fixed(r.seconds, 4))
		total += r.bpp
	}
	summary := Table{"Patch SVD", []string{"images", "mean bpp"}, nil}
	summary.add(strconv.Itoa(len(results)), fixed(total/float64(len(results)), 3))
	return []Table{summary}, s.saveTable(".csv", table)
}

func (s *runner) compressBySVD(p *picture) ([]byte, error) {
	d, err := decompose(s.ctx, p)
	if err != nil {
		return nil, err
	}
	if s.Quality > 0 {
		return d.encode(max(int(math.Round(s.Quality*factor.Width/100)), 1)), nil
	}
	// A rank adds about 0.1 bpp, so counting up costs less than bisection from rank 32.
	target, best := cmp.Or(s.BPP, defaultBPP), d.encode(1)
	for rank := 2; rank <= factor.Width && p.bpp(len(best)) < target; rank++ {
		next := d.encode(rank)
		if p.bpp(len(next))-target > target-p.bpp(len(best)) {
			break
		}
		best = next
	}
	return best, nil
}

// outputPaths adds the extension to each input's whole name, and a number to a
// name that an archive repeats.
func (s *runner) outputPaths(extension string) map[int]string {
	paths, taken := map[int]string{}, map[string]bool{}
	for _, i := range s.inputs {
		name := s.listing.Name(i)
		for taken[name] {
			name = fmt.Sprintf("%s.%d", name, i)
		}
		taken[name], paths[i] = true, filepath.Join(s.Out, filepath.FromSlash(name)+extension)
	}
	return paths
}

func (s *runner) writePPM(path string, p *picture, pix []byte) error {
	var file bytes.Buffer
	if err := (imagefile.Picture{Pix: pix, Width: p.Width, Height: p.Height}).Write(&file, "ppm"); err != nil {
		return err
	}
	return s.write(path, file.Bytes())
}
