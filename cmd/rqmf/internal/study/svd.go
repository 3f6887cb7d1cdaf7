package study

import (
	"bytes"
	"compress/flate"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rqmf/rqmf/factor"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/paper"
)

// The patch SVD baseline has the paper profile's planes, patches and ranks. It
// keeps the truncated SVD, with √σ to each side, and quantises afterwards: each
// factor to 8 bits over its own range. Each column is deflated under a code of its own.

var svdRanks = span{1, 1, factor.Width}

func svdMethod() method {
	return method{
		name: "svd", label: "SVD", sweep: []float64{1, 2, 3, 4, 6, 8, 12, 18, 28}, settings: svdRanks,
		encode: func(ctx context.Context, p *picture, rank float64) ([]byte, time.Duration, error) {
			return timed(func() ([]byte, error) {
				d, err := decompose(ctx, p)
				if err != nil {
					return nil, err
				}
				return d.encode(int(rank)), nil
			})
		},
		decode: func(_ context.Context, data []byte) ([]byte, time.Duration, error) {
			return timed(func() ([]byte, error) { return decodeSVD(data) })
		},
	}
}

type svdHeader struct {
	Width, Height uint32
	Layout        raster.Layout
	Rank          uint8
}

func (h svdHeader) rankOf(plane, patches int) int {
	return min(max(int(h.Rank)>>min(plane, 1), 1), patches)
}

// A decomposition is an image's SVD, ready to be cut to any rank.
type decomposition struct {
	svdHeader
	planes []planeSVD
}

type planeSVD struct {
	y       *mat.Dense
	vectors mat.Dense // of YᵀY, in columns, by rising value
	values  []float64
}

func decompose(ctx context.Context, p *picture) (*decomposition, error) {
	img := p.Convert(raster.YCbCr420)
	if img != p.Image {
		defer img.Release()
	}
	d := &decomposition{svdHeader: svdHeader{Width: uint32(p.Width), Height: uint32(p.Height), Layout: img.Layout}}
	for _, plane := range img.Planes {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		patches := paper.Patches(nil, plane)
		entries := make([]float64, len(patches))
		for i, x := range patches {
			entries[i] = float64(x)
		}
		var (
			svd   = planeSVD{y: mat.NewDense(len(entries)/factor.Width, factor.Width, entries)}
			gram  mat.SymDense
			pairs mat.EigenSym
		)
		gram.SymOuterK(1, mat.DenseCopyOf(svd.y.T()))
		if !pairs.Factorize(&gram, true) {
			return nil, errors.New("the SVD did not converge")
		}
		pairs.VectorsTo(&svd.vectors)
		svd.values = pairs.Values(nil)
		d.planes = append(d.planes, svd)
	}
	return d, nil
}

func (d *decomposition) encode(rank int) []byte {
	header := d.svdHeader
	header.Rank = uint8(rank)
	// Nothing here can fail: the level is valid, and the writes go to memory.
	var file bytes.Buffer
	_ = binary.Write(&file, binary.LittleEndian, header)
	w, _ := flate.NewWriter(&file, flate.DefaultCompression)
	for i, plane := range d.planes {
		m, _ := plane.y.Dims()
		rank := header.rankOf(i, m)
		u, v := make([]float64, rank*m), make([]float64, rank*factor.Width)
		for j := range rank {
			pair := factor.Width - 1 - j
			if rootSigma := math.Pow(plane.values[pair], 0.25); rootSigma > 0.1 {
				right := mat.Col(v[j*factor.Width:][:factor.Width], pair, &plane.vectors)
				mat.NewVecDense(m, u[j*m:][:m]).MulVec(plane.y, mat.NewVecDense(factor.Width, right))
				floats.Scale(1/rootSigma, u[j*m:][:m])
				floats.Scale(rootSigma, right)
			}
		}
		writeFactor(w, u, m)
		writeFactor(w, v, len(v))
	}
	_ = w.Close()
	return file.Bytes()
}

// writeFactor starts a new deflate block after every run of entries.
func writeFactor(w *flate.Writer, entries []float64, run int) {
	low := floats.Min(entries)
	step := max((floats.Max(entries)-low)/255, 1e-6)
	_ = binary.Write(w, binary.LittleEndian, [2]float32{float32(low), float32(step)})
	levels := make([]byte, run)
	for ; len(entries) > 0; entries = entries[run:] {
		for i := range levels {
			levels[i] = byte(math.Round((entries[i] - low) / step))
		}
		_, _ = w.Write(levels)
		_ = w.Flush()
	}
}

// readFactor returns a factor's columns as rows.
func readFactor(r io.Reader, rank, length int) (*mat.Dense, error) {
	var scale struct{ Low, Step float32 }
	if err := binary.Read(r, binary.LittleEndian, &scale); err != nil {
		return nil, err
	}
	levels, entries := make([]byte, rank*length), make([]float64, rank*length)
	_, err := io.ReadFull(r, levels)
	for i, level := range levels {
		entries[i] = float64(scale.Low + scale.Step*float32(level))
	}
	return mat.NewDense(rank, length, entries), err
}

// decodeSVD reads only what encode has just written; these bytes are never stored.
func decodeSVD(data []byte) ([]byte, error) {
	var header svdHeader
	file := bytes.NewReader(data)
	if err := binary.Read(file, binary.LittleEndian, &header); err != nil {
		return nil, err
	}
	img, r := raster.New(int(header.Width), int(header.Height), header.Layout), flate.NewReader(file)
	defer img.Release()
	for i, plane := range img.Planes {
		across := (plane.Width + 7) / 8
		m := across * ((plane.Height + 7) / 8)
		ut, errU := readFactor(r, header.rankOf(i, m), m)
		vt, errV := readFactor(r, header.rankOf(i, m), factor.Width)
		if err := errors.Join(errU, errV); err != nil {
			return nil, err
		}
		for patch := range m {
			var samples [factor.Width]float64
			for j := range header.rankOf(i, m) {
				floats.AddScaled(samples[:], ut.At(j, patch), vt.RawRowView(j))
			}
			corner := plane.Pix[patch/across*8*plane.Stride+patch%across*8:]
			for k, x := range samples {
				corner[k/8*plane.Stride+k%8] = byte(min(max(int(x+128.5), 0), 255))
			}
		}
	}
	return img.Pack(nil), nil
}
