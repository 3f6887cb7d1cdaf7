package rate_test

// A slow decoder, written from docs/format.md and docs/format-rate.md, shows that those pages are enough.

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/synth"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile"
)

type slowDecoder struct {
	t       *testing.T
	models  [3]tables
	weights [2][175][6][2]int8
	changed bool // some V was
}

func newSlowDecoder(t *testing.T) *slowDecoder {
	d := &slowDecoder{t: t}
	for path, into := range map[string]any{"entropy/models.bin": &d.models, "../restore/filters.bin": &d.weights} {
		data, err := os.ReadFile(path)
		if n, decodeErr := binary.Decode(data, binary.LittleEndian, into); err != nil || decodeErr != nil || n != len(data) {
			t.Fatalf("%s: read %d of %d bytes: %v, %v", path, n, len(data), err, decodeErr)
		}
	}
	return d
}

// A plane is rows of samples, in whole patches.
type plane [][]int

func (d *slowDecoder) decode(file []byte) []plane {
	layout, rest := int(file[5]&3), file[6:]
	varint := func() int {
		value, n := binary.Uvarint(rest)
		rest = rest[n:]
		return int(value)
	}
	width, height := varint(), varint()
	units, unitPixels, count := (height+15)/16, 16*16*((width+15)/16), 1
	if units > 4194304/unitPixels {
		most := max(2097152/unitPixels, 1)
		count = (units + most - 1) / most
	}
	planes := make([]plane, min(1+2*layout, 3))
	var lumaSteps []int // for each row
	for i := range count {
		size, rows := varint(), min(16*(units*(i+1)/count), height)-16*(units*i/count)
		for p, band := range d.readBand(rest[:size], layout, width, rows) {
			planes[p] = append(planes[p], band...)
		}
		for len(lumaSteps) < len(planes[0]) {
			lumaSteps = append(lumaSteps, int(binary.LittleEndian.Uint16(rest)))
		}
		rest = rest[size:]
	}
	for _, p := range planes {
		p.toSamples()
	}
	planes[0] = d.restore(planes[0], lumaSteps)
	return planes
}

func startOfV(step, half int) (v [64][64]int) {
	width := [2][8]int{{277, 277, 269, 270, 269, 271, 269, 265}, {279, 287, 294, 323, 360, 412, 464, 506}}[half]
	for k := range v {
		w := width[across[k]] * width[down[k]]
		if k == 0 {
			w = w * 210 >> 8
		}
		v[k][k] = (step*w + 1<<19) >> 20
	}
	return v
}

// readBand returns each plane with column (a, d) of each patch at its sample a across and d down.
func (d *slowDecoder) readBand(payload []byte, layout, width, height int) (planes []plane) {
	coded, turn, r := 1, 0, newStream(payload[2:])
	if layout > 0 {
		coded, turn, r = int(payload[4]&3), int(payload[4]>>2), newStream(payload[5:])
	}
	var grids []*grid
	for i := range min(1+2*layout, 3) {
		half := min(i, layout%2)
		g := &grid{wide: ((width+half)>>half + 7) / 8, high: ((height+half)>>half + 7) / 8}
		g.patches, grids = make([]patch, g.wide*g.high), append(grids, g)
		v := startOfV(int(binary.LittleEndian.Uint16(payload[2*min(i, 1):])), half)
		if r.tables = &d.models[i]; i < coded {
			before := v
			r.changeV(&v)
			d.changed = d.changed || v != before
			for n := range g.patches {
				x, y := n%g.wide, n/g.wide
				r.readPatch(g.neighbours(x, y, guideOf(grids, i, half, x, y)))
			}
		}
		planes = append(planes, g.times(&v))
	}
	if r.x != 0 || len(r.words) > 0 {
		d.t.Errorf("the stream ends with state %d and %d bytes", r.x, len(r.words))
	}
	if layout > 0 {
		angle := float64(turn) * math.Pi / 64
		c, s := int(math.Round(4096*math.Cos(angle))), int(math.Round(4096*math.Sin(angle)))
		for y, row := range planes[1] {
			for x, p := range row {
				q := planes[2][y][x]
				row[x], planes[2][y][x] = clamp((c*p+s*q+2048)>>12, -32768, 32767), clamp((s*p-c*q+2048)>>12, -32768, 32767)
			}
		}
	}
	return planes
}

func newPlane(width, height int) plane {
	p := make(plane, height)
	for y := range p {
		p[y] = make([]int, width)
	}
	return p
}

func (g *grid) times(v *[64][64]int) plane {
	p := newPlane(8*g.wide, 8*g.high)
	for n := range g.patches {
		for j, entry := range g.patches[n].u {
			for k := 0; k < 64 && entry != 0; k++ {
				sample := &p[8*(n/g.wide)+down[k]][8*(n%g.wide)+across[k]]
				*sample = wrap(*sample + entry*v[k][j])
			}
		}
	}
	return p
}

func mul(x, c int) int { return (wrap(x)*c + 16384) >> 15 }

// invert applies cosines and then border along one row or column.
func invert(line []int) {
	const c1, c2, c3, c4, c5, c6, c7 = 16069, 15137, 13623, 11585, 9102, 6270, 3196
	for at := 0; at < len(line); at += 8 {
		x := line[at : at+8]
		m, w, o, i := mul(x[0], c4), mul(x[4], c4), mul(x[2], c2)+mul(x[6], c6), mul(x[2], c6)-mul(x[6], c2)
		e := [4]int{m + w + o, m - w + i, m - w - i, m + w - o}
		for n, d := range [4]int{
			mul(x[1], c1) + mul(x[3], c3) + mul(x[5], c5) + mul(x[7], c7), mul(x[1], c3) - mul(x[3], c7) - mul(x[5], c1) - mul(x[7], c5),
			mul(x[1], c5) - mul(x[3], c1) + mul(x[5], c7) + mul(x[7], c3), mul(x[1], c7) - mul(x[3], c5) + mul(x[5], c3) - mul(x[7], c1),
		} {
			x[n], x[7-n] = wrap(e[n]+d), wrap(e[n]-d)
		}
	}
	f := [4][4]int{{-4018, -5858, -1318, -33}, {5605, -3905, -4009, -1273}, {2165, 2205, -1832, -2449}, {513, 748, 1155, -1470}}
	for at := 8; at < len(line); at += 8 {
		var change [4]int
		for n := range 16 {
			change[n/4] += mul(line[at-1-n%4]-line[at+n%4], f[n/4][n%4])
		}
		for i, by := range change {
			line[at-1-i], line[at+i] = wrap(line[at-1-i]+by), wrap(line[at+i]-by)
		}
	}
}

func (p plane) toSamples() {
	for _, row := range p {
		invert(row)
	}
	column := make([]int, len(p))
	for x := range p[0] {
		for y := range p {
			column[y] = p[y][x]
		}
		invert(column)
		for y := range p {
			p[y][x] = clamp(128+(column[y]+4)>>3, 0, 255)
		}
	}
}

func (p plane) at(x, y int) int { return p[clamp(y, 0, len(p)-1)][clamp(x, 0, len(p[0])-1)] }

func (p plane) class(left, top, busy int) int {
	var across, down, falling, rising, activity int
	for n := range 64 {
		x, y := left+n%8, top+n/8
		across, down = across+abs(p.at(x, y)-p.at(x+1, y)), down+abs(p.at(x, y)-p.at(x, y+1))
		falling, rising = falling+abs(p.at(x, y)-p.at(x+1, y+1)), rising+abs(p.at(x+1, y)-p.at(x, y+1))
	}
	for activity < 6 && across+down > busy<<activity {
		activity++
	}
	grade := func(a, b int) int { return clamp(a-2*b, 0, 1) + clamp(4*a-5*b, 0, 1) }
	lean := func(a, b int) int { return 2 + grade(a+4, b+4) - grade(b+4, a+4) }
	return 25*activity + 5*lean(across, down) + lean(falling, rising)
}

func (d *slowDecoder) restore(p plane, steps []int) plane {
	out := newPlane(len(p[0]), len(p))
	for n := range len(p) * len(p[0]) / 64 {
		left, top := 8*n%len(p[0]), 8*(8*n/len(p[0]))
		step := steps[top]
		clip, weights := min((3*step+1024)>>11, 63), &d.weights[min(step/4096, 1)][p.class(left, top, 3*step>>7)]
		for s := range 64 {
			x, y, sum := left+s%8, top+s/8, 0
			for i, by := range [6][2]int{{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 0}, {0, 2}} {
				a, b := p.at(x-by[0], y-by[1])-p[y][x], p.at(x+by[0], y+by[1])-p[y][x]
				sum += int(weights[i][0])*(clamp(a, -clip, clip)+clamp(b, -clip, clip)) + int(weights[i][1])*((a+b+1)>>1)
			}
			if out[y][x] = p[y][x]; step >= 512 {
				out[y][x] = clamp(p[y][x]+(wrap(sum)+128)>>8, 0, 255)
			}
		}
	}
	return out
}

func (d *slowDecoder) compare(name string, file []byte) {
	_, want, err := profile.Decoder{}.Planes(file)
	if err != nil {
		d.t.Fatalf("%s: %v", name, err)
	}
	for i, got := range d.decode(file) {
		for y, p := 0, want.Planes[i]; y < p.Height; y++ {
			row := make([]byte, p.Width)
			for x := range row {
				row[x] = byte(got[y][x])
			}
			if !bytes.Equal(row, p.Row(y)[:p.Width]) {
				d.t.Fatalf("%s: row %d of plane %d differs", name, y, i)
			}
		}
	}
}

func TestTheFormatPageIsEnoughToDecode(t *testing.T) {
	d := newSlowDecoder(t)
	golden, _ := filepath.Glob("../../../testdata/golden/rate-*.rqmf")
	for _, name := range golden {
		file, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		d.compare(name, file)
	}
	for i, o := range []profile.Options{{Quality: 1}, {Quality: 50, Iterations: new(4)}, {Quality: 80, Chroma: 444}, {Quality: 100}} {
		encoder, _ := profile.NewEncoder(o, nil, 1)
		encoded, err := encoder.Encode(t.Context(), raster.FromImage(synth.Photo(uint64(i), 201-25*i, 147+i)))
		if err != nil {
			t.Fatal(err)
		}
		d.compare(fmt.Sprint("quality ", o.Quality), encoded.Data)
	}
	if len(golden) == 0 || !d.changed {
		t.Errorf("there were %d golden files; some V had changed: %v", len(golden), d.changed)
	}
}
