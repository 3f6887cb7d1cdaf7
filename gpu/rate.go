//go:build cuda

package gpu

// #include "../kernels/rate/layout.h"
import "C"

import (
	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/rate"
	"github.com/rqmf/rqmf/internal/profile/rate/entropy"
)

type (
	sheet  = C.Sheet
	note   = C.Note
	stream = C.Stream
)

const contexts, symbols, headBytes = C.CONTEXTS, C.SYMBOLS, C.HEAD_BYTES

var (
	describePatches = kernel{"rate", "describe_patches", tileRows}
	predictMeans    = kernel{"rate", "predict_means", tileRows}
	layOutStreams   = kernel{"rate", "lay_out_streams", C.CODER_THREADS}
	writeTokens     = kernel{"rate", "write_tokens", tileRows}
	codeStreams     = kernel{"rate", "code_streams", C.CODER_THREADS}
)

var rateCoding = &coding{
	module: "rate", recipe: rate.Recipe, tableBytes: C.sizeof_Tables, fillTables: fillRateTables,
	room: rateRoom, needs: rateNeeds, newCoder: newRateCoder,
}

func fillRateTables(bytes []byte) {
	t := &viewAs[C.Tables](bytes, 1)[0]
	for plane := range t.models {
		fillModel(&t.models[plane], &entropy.Models()[plane])
		for i := range contexts * symbols {
			c := entropy.CodeOf(plane, i/symbols, i%symbols)
			t.divisors[plane*contexts*symbols+i] = C.Divisor{
				reciprocal: C.ulonglong(c.Reciprocal), start: C.ushort(c.Start), spare: C.ushort(c.Spare),
				frequency: C.ushort(c.Frequency), shift: C.uchar(c.Shift), raw_bits: C.uchar(c.RawBits),
			}
		}
	}
	t.divisors[C.IDLE_TOKEN] = C.Divisor{reciprocal: 1 << 63, frequency: 1 << 15, shift: 14}
	of, start := entropy.Diagonals()
	convert(t.diagonal_of[:], of[:])
	convert(t.diagonal_start[:], start[:])
	for n := range t.counts {
		symbol, raw := entropy.SplitCount(n)
		t.counts[n] = C.uint(symbol | raw<<16)
	}
}

func fillModel(to *C.Model, from *entropy.Model) {
	for place := range width {
		k := (place + 1) % width
		for entry := range width {
			to.spread[entry/4][place][entry%4] = C.uchar(from.Spread[entry/2][k][entry%2])
		}
		for i := range from.Near {
			to.near[place][i] = C.uint(from.Near[i][k]) << 16
		}
		for end := range width {
			to.gate_and_base[end][place] = C.uint(from.Gate[end][k])<<16 | C.uint(from.Base[end][k])
		}
	}
	for i := range from.DiagonalWeights {
		convert(to.diagonal_weights[i][:], from.DiagonalWeights[i][:])
		convert(to.miss_weights[i][:], from.MissWeights[i][:])
	}
	for kind := range from.MeanWeights {
		for i := range from.MeanWeights[kind] {
			convert(to.mean_weights[kind][i][:], from.MeanWeights[kind][i][:])
		}
	}
	to.diagonal_bias, to.miss_bias = integer(from.DiagonalBias), integer(from.MissBias)
}

func convert[To, From ~uint8 | ~int16](to []To, from []From) {
	for i, x := range from {
		to[i] = To(x)
	}
}

// rateRoom holds the most tokens that a band can have.
func rateRoom(b band) int {
	tokens := C.TOKEN_BATCH
	for i := range b.layout.PlaneCount() {
		across, down, _ := b.patches(i)
		tokens += C.MOST_CHANGE_TOKENS + across*down*C.MOST_PATCH_TOKENS
	}
	return headBytes + 4*tokens
}

// sheetStride counts the blank patch.
func sheetStride(rows int) int { return aligned(rows + 1) }

// The bytes for each patch in a sheet's arrays.
const (
	pairsBytes, energiesBytes = 8 * C.PAIRS, 4 * C.PAIRS
	firstsBytes, traitsBytes  = 16, 8
)

func rateNeeds(b band) (n needs) {
	for i := range b.layout.PlaneCount() {
		across, down, _ := b.patches(i)
		stride := sheetStride(across * down)
		n.stage(sizeOf[sheet](1))
		n.reserve(stride * (pairsBytes + energiesBytes + firstsBytes + traitsBytes + C.sizeof_Note))
		n.reserve(4 * stride / C.GROUP_ROWS)
	}
	n.reserve(sizeOf[stream](1))
	n.stage(sizeOf[storedSteps](1))
	n.reserve(4*b.layout.PlaneCount() + sizeOf[payload](2))
	return n
}

// A rateCoder turns the factors of a pass into the rate profile's payloads.
type rateCoder struct {
	*factoring
	tables          cu.DevicePtr
	sheets, streams offset
	energies        span
}

func newRateCoder(f *factoring, tables cu.DevicePtr) coder {
	c := &rateCoder{factoring: f, tables: tables}
	sheets, at := stageRoom[sheet](f.pass, len(f.matrices))
	for i := range sheets {
		stride := sheetStride(int(f.matrices[i].rows))
		sheets[i] = sheet{
			stride: integer(stride), pairs: f.scratch(stride * pairsBytes), firsts: f.scratch(stride * firstsBytes),
			notes: f.scratch(stride * C.sizeof_Note), traits: f.scratch(stride * traitsBytes),
			groups: f.scratch(4 * stride / C.GROUP_ROWS),
		}
	}
	c.energies.begin = f.free
	for i := range sheets {
		sheets[i].energies = f.scratch(int(sheets[i].stride) * energiesBytes)
	}
	c.energies.end = f.free
	c.sheets, c.streams = at, f.scratch(sizeOf[stream](len(f.bands)))
	return c
}

func (*rateCoder) parts(band) int { return 1 }

func (c *rateCoder) steps() offset {
	all, at := stageRoom[storedSteps](c.pass, len(c.bands))
	for i, b := range c.bands {
		steps := rate.Recipe.Steps(b.quality, cosine.Matrices{Layout: b.layout})
		all[i] = storedSteps{luma: C.ushort(steps[0]), chroma: C.ushort(steps[1])}
	}
	return at
}

func (c *rateCoder) code(steps, payloads offset) (pool span) {
	bands, tables, used := len(c.bands), addresses{c.tables}, c.zeroed(4*len(c.matrices))
	c.launchWith(describePatches, c.tiles, addresses{c.recipe, c.tables}, c.matricesAt, c.sheets, c.tilesAt, used)
	c.launchWith(predictMeans, c.tiles, tables, c.matricesAt, c.sheets, c.tilesAt)
	c.launchWith(layOutStreams, bands, tables, c.bandsAt, c.matricesAt, c.sheets, used, c.streams)
	c.launchWith(writeTokens, c.tiles, tables, c.bandsAt, c.matricesAt, c.sheets, c.tilesAt, c.streams)
	c.launchWith(codeStreams, bands, tables, c.bandsAt, steps, c.streams, payloads)
	return c.energies // two bytes for each value, and no longer needed
}
