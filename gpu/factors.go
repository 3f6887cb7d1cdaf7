//go:build cuda

package gpu

// #include "../kernels/encode/layout.h"
import "C"

import (
	"context"
	"slices"

	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/profile/cosine"
	"github.com/rqmf/rqmf/internal/profile/lapped"
)

// The kernels' own definitions, under Go names.
type (
	matrix      = C.Matrix
	bandEntry   = C.Band
	recipe      = C.Recipe
	storedSteps = C.StoredSteps
	payload     = C.Payload
)

const (
	bandThreads = C.BAND_THREADS
	stripRows   = C.STRIP_ROWS
	stripWarps  = C.STRIP_THREADS / 32

	rowBytes     = 2 * width // of Y, U or V
	sumsBytes    = 8 * width * 2 * width
	weightsBytes = termBytes * width * 2 * width
)

var (
	transformPatches = kernel{"encode", "transform_patches", C.STRIP_THREADS}
	findTurns        = kernel{"encode", "find_turns", bandThreads}
	mixChroma        = kernel{"encode", "mix_chroma", tileRows}
	poseProblems     = kernel{"encode", "pose_problems", bandThreads}
	updateUFirst     = kernel{"encode", "update_u_first", tileRows}
)

func fillRecipe(to *recipe, from *cosine.Recipe) {
	for turn := range C.TURNS {
		for i, sharpen := range []bool{false, true} {
			for k, weights := range &cosine.NewMixer(turn, sharpen)[0] {
				to.mixers[i][turn][k] = [2]C.short{C.short(weights[0]), C.short(weights[1])}
			}
		}
	}
	w, prices := &from.Widths, from.Prices
	for kind, widths := range [C.KINDS][8]int64{
		C.LUMA: w.Luma, C.FULL_SIZE_CHROMA: w.FullSizeChroma, C.HALF_SIZE_CHROMA: w.HalfSizeChroma,
	} {
		for k, f := range &lapped.Columns {
			to.widths[kind][k] = integer(widths[f.Across] * widths[f.Down])
		}
		to.widths[kind][0] = integer(widths[0] * widths[0] * w.Mean >> 8)
	}
	for k, f := range &lapped.Columns {
		to.nonzero_prices[k] = integer(prices.Nonzero + prices.NonzeroRise*f.Diagonal())
		to.magnitude_prices[k] = integer(prices.Magnitude + prices.MagnitudeRise*f.Diagonal())
	}
	to.change_price = integer(prices.Change)
	to.trim_threshold, to.trim_rise = integer(from.Trimming.Threshold), integer(from.Trimming.Rise)
}

// A band is some rows of a picture, which are factored and coded on their own.
type band struct {
	*picture
	rows    raster.Band
	quality float64
	rebuilt *rebuilding // if the picture's error is measured
}

// patches returns the size of plane i's matrix, and the row of patches where it starts.
func (b band) patches(i int) (across, down, top int) {
	w, _ := b.layout.PlaneSize(i, b.width, b.height)
	rows := b.rows.InPlane(b.layout, i)
	return lapped.Patches(w), lapped.Patches(rows.Height), rows.Top / 8
}

// A factoring takes the bands of a pass from planes to factors.
type factoring struct {
	*pass
	recipe     cu.DevicePtr
	iterations int

	bands    []band
	matrices []matrix
	tiles    int
	// These are arrays on the device.
	bandsAt, matricesAt, tilesAt, problemsAt offset
}

// factoringNeeds returns what a factoring takes for a band, but for its room.
func factoringNeeds(b band, iterations int) (n needs) {
	n.stage(sizeOf[bandEntry](1))
	for i := range b.layout.PlaneCount() {
		across, down, _ := b.patches(i)
		n.stage(sizeOf[matrix](1) + sizeOf[tile](divideUp(down, stripRows)+2*divideUp(across*down, tileRows)))
		n.reserve(rowBytes*(across*down+2*width) + C.sizeof_Columns + sumsBytes + width*stepBytes + sizeOf[problem](1))
		if iterations > 1 {
			n.reserve(weightsBytes)
		}
	}
	return n
}

func divideUp(n, unit int) int { return (n + unit - 1) / unit }

// transform plans each band's Y. Each band gets the
// given bytes of room, where the solver leaves U.
func (f *factoring) transform(bands []band, room func(band) int) {
	var strips, tiles, chromaTiles []tile
	entries, entriesAt := stageRoom[bandEntry](f.pass, len(bands))
	for i, b := range bands {
		entries[i] = bandEntry{
			matrix: integer(len(f.matrices)), planes: integer(b.layout.PlaneCount()), status: b.status, room: f.scratch(room(b)),
		}
		if b.pooled && b.layout == raster.YCbCr420 {
			entries[i].sharpen = 1
		}
		u := entries[i].room
		for index := range b.layout.PlaneCount() {
			m := f.newMatrix(b, index)
			m.band, m.u, u = integer(i), u, u+offset(m.rows)*rowBytes
			strips = appendTiles(strips, len(f.matrices), m.down, stripRows)
			tiles = appendTiles(tiles, len(f.matrices), m.rows, tileRows)
			if index == 1 {
				chromaTiles = appendTiles(chromaTiles, len(f.matrices), m.rows, tileRows)
			}
			f.matrices = append(f.matrices, m)
		}
	}
	f.bands, f.tiles = bands, len(tiles)
	f.bandsAt, f.matricesAt, f.tilesAt = entriesAt, stageCopy(f.pass, f.matrices), stageCopy(f.pass, tiles)
	f.problemsAt = f.scratch(sizeOf[problem](len(f.matrices)))

	f.launch(transformPatches, divideUp(len(strips), stripWarps), f.matricesAt, stageCopy(f.pass, strips), offset(len(strips)))
	f.launchWith(findTurns, len(bands), addresses{f.recipe}, f.bandsAt, f.matricesAt)
	f.launchWith(mixChroma, len(chromaTiles), addresses{f.recipe}, f.bandsAt, f.matricesAt, stageCopy(f.pass, chromaTiles))
}

func (f *factoring) newMatrix(b band, index int) matrix {
	across, down, top := b.patches(index)
	m := matrix{
		plane: b.planes[index], index: integer(index),
		top: integer(top), across: integer(across), down: integer(down), rows: integer(across * down),
		y: f.scratch(rowBytes * across * down), v: f.scratch(rowBytes * width), anchor: f.scratch(rowBytes * width),
		columns: f.scratch(C.sizeof_Columns), sums: f.scratch(sumsBytes), steps: f.scratch(width * stepBytes),
	}
	if f.iterations > 1 {
		m.weights = f.scratch(weightsBytes)
	}
	if index > 0 && b.layout == raster.YCbCr420 {
		m.kind = C.HALF_SIZE_CHROMA
	} else if index > 0 {
		m.kind = C.FULL_SIZE_CHROMA
	}
	return m
}

func appendTiles(tiles []tile, problem int, rows, blockRows integer) []tile {
	for row := integer(0); row < rows; row += blockRows {
		tiles = append(tiles, tile{problem: integer(problem), row: row})
	}
	return tiles
}

// solve plans U and V for an array of each band's storedSteps. Only a run of
// many iterations has to wait for the device.
func (f *factoring) solve(ctx context.Context, steps offset) error {
	count := len(f.matrices)
	f.launchWith(poseProblems, count, addresses{f.recipe}, f.matricesAt, steps, f.problemsAt, offset(f.iterations))
	f.launch(updateUFirst, f.tiles, f.matricesAt, f.problemsAt, f.tilesAt)
	for done := range f.iterations {
		if done > 0 && done%iterationsPerRound == 0 {
			states, err := f.run(ctx, f.problemsAt, sizeOf[problem](count))
			if err != nil || !slices.ContainsFunc(viewAs[problem](states, count), isRunning) {
				return err
			}
		}
		if done > 0 {
			f.launchWith(updateU[wide], f.tiles, addresses{f.address(f.problemsAt), f.address(f.tilesAt)}, 0)
		}
		f.launchWith(updateV, count, addresses{f.address(f.problemsAt)})
	}
	return nil
}

func isRunning(p problem) bool { return p.running != 0 }
