//go:build cuda

package gpu

// #include "../kernels/train/layout.h"
import "C"

import (
	"gorgonia.org/cu"

	"github.com/rqmf/rqmf/internal/profile/train"
	"github.com/rqmf/rqmf/internal/profile/train/lanes"
)

type (
	slice = C.Slice
	group = C.Group
)

var (
	sumContrasts = kernel{"train", "sum_contrasts", tileRows}
	chooseSteps  = kernel{"train", "choose_steps", bandThreads}
	findSymbols  = kernel{"train", "find_symbols", C.SLICE_THREADS}
	writeHeads   = kernel{"train", "write_heads", C.LANES}
	writeGroups  = kernel{"train", "write_groups", C.LANES}
)

var trainCoding = &coding{
	module: "train", recipe: train.Recipe, tableBytes: C.sizeof_TrainTables, fillTables: fillTrainTables,
	room: trainRoom, needs: trainNeeds, newCoder: newTrainCoder,
}

func fillTrainTables(bytes []byte) {
	t := &viewAs[C.TrainTables](bytes, 1)[0]
	for kind := range t.rules {
		for k, column := range &lanes.Fitted().Columns[kind] {
			rule := &t.rules[kind][k]
			rule.bias = C.uint(column.Bias)
			for tap, weights := range column.Weights {
				rule.sources[tap], rule.weights[tap] = C.uint(column.Sources[tap]), C.uint(weights[0])|C.uint(weights[1])<<8
			}
		}
	}
	for set := range t.codes {
		for level := range t.codes[set] {
			for magnitude := range t.codes[set][level] {
				c := lanes.CodeOf(set, uint8(level), magnitude)
				if c.Escapes {
					c.RawBits |= C.ESCAPES
				}
				t.codes[set][level][magnitude] = C.LaneCode{
					base: C.uchar(c.Base), raw_bits: C.uchar(c.RawBits), start: C.uchar(c.Start), frequency: C.uchar(c.Frequency),
				}
			}
		}
	}
	for frequency := 1; frequency < len(t.reciprocals); frequency++ {
		t.reciprocals[frequency] = C.uint(divideUp(1<<24, frequency))
	}
	for i := range t.levels {
		t.levels[i] = C.uchar(lanes.LevelOf(8 * i))
	}
	t.flat_energy, t.max_step, t.half_size_chroma = train.FlatEnergy, train.MaxStep, train.HalfSizeChroma
}

func (b band) groups() int { return divideUp(b.rows.Height, train.GroupHeight) }

// slice returns the patches that a plane has in group g.
func (b band) slice(g, plane int) (first, count int) {
	across, down, _ := b.patches(plane)
	rows := train.GroupRows(b.layout, plane)
	return g * rows * across, min(rows, down-g*rows) * across
}

// groupRoom returns the most bytes that group g can have before its middle, and after it.
func (b band) groupRoom(g int) (front, back int) {
	entries := 0
	for plane := range b.layout.PlaneCount() {
		_, count := b.slice(g, plane)
		entries += width * count
	}
	return C.GROUP_FRONT_BYTES + entries, C.MOST_RAW_BYTES * entries
}

func trainRoom(b band) int {
	room := C.MOST_HEAD_BYTES
	for g := range b.groups() {
		front, back := b.groupRoom(g)
		room += front + back
	}
	return room
}

// The bytes for each patch in a slice's arrays.
const valuesBytes, wordsBytes, fieldsBytes = 2 * (width + 1), C.sizeof_LaneCode * width, width

func trainNeeds(b band) (n needs) {
	planes := b.layout.PlaneCount()
	for g := range b.groups() {
		for plane := range planes {
			_, count := b.slice(g, plane)
			n.reserve(aligned(count) * (valuesBytes + wordsBytes + fieldsBytes))
		}
	}
	n.stage(2*4 + sizeOf[group](b.groups()) + sizeOf[slice](planes*b.groups()))
	n.reserve(sizeOf[int64](1) + sizeOf[storedSteps](1))
	n.reserve(4*planes + sizeOf[payload](2+b.groups()))
	return n
}

// A trainCoder turns the factors of a pass into the train profile's payloads.
type trainCoder struct {
	*factoring
	tables         cu.DevicePtr
	slices, groups int
	words          span
	// These are arrays on the device.
	slicesAt, groupsAt, headsAt, contrastsAt, stepsAt offset
}

func newTrainCoder(f *factoring, tables cu.DevicePtr) coder {
	c := &trainCoder{factoring: f, tables: tables}
	var slices []slice
	var groups []group
	heads, firstMatrix := make([]int32, len(f.bands)), 0
	for i, b := range f.bands {
		heads[i] = int32(i + len(groups))
		room := f.matrices[firstMatrix].u + C.MOST_HEAD_BYTES
		for g := range b.groups() {
			front, back := b.groupRoom(g)
			groups = append(groups, group{
				band: integer(i), slice: integer(len(slices)), payload: integer(i + len(groups) + 1), middle: room + offset(front),
			})
			room += offset(front + back)
			for plane := range b.layout.PlaneCount() {
				first, count := b.slice(g, plane)
				stride := aligned(count)
				slices = append(slices, slice{
					matrix: integer(firstMatrix + plane), first: integer(first), patches: integer(count), stride: integer(stride),
					values: f.scratch(stride * valuesBytes), fields: f.scratch(stride * fieldsBytes),
				})
			}
		}
		firstMatrix += b.layout.PlaneCount()
	}
	c.words.begin = f.free
	for i := range slices {
		slices[i].words = f.scratch(int(slices[i].stride) * wordsBytes)
	}
	c.words.end, c.slices, c.groups = f.free, len(slices), len(groups)
	c.slicesAt, c.groupsAt, c.headsAt = stageCopy(f.pass, slices), stageCopy(f.pass, groups), stageCopy(f.pass, heads)
	c.contrastsAt, c.stepsAt = f.zeroed(sizeOf[int64](len(f.bands))), f.scratch(sizeOf[storedSteps](len(f.bands)))
	f.launchWith(sumContrasts, f.tiles, addresses{tables}, f.matricesAt, f.tilesAt, c.contrastsAt)
	return c
}

// parts counts the head and the groups.
func (*trainCoder) parts(b band) int { return 1 + b.groups() }

func (c *trainCoder) steps() offset {
	bands := len(c.bands)
	logSteps, at := stageRoom[int32](c.pass, bands)
	for i, b := range c.bands {
		logSteps[i] = int32(train.LogStep(b.quality))
	}
	c.launchWith(chooseSteps, divideUp(bands, bandThreads), addresses{c.tables},
		c.bandsAt, c.matricesAt, c.contrastsAt, offset(bands), at, c.stepsAt)
	return c.stepsAt
}

func (c *trainCoder) code(steps, payloads offset) (pool span) {
	used := c.zeroed(4 * len(c.matrices))
	c.launchWith(findSymbols, c.slices, addresses{c.recipe, c.tables}, c.matricesAt, c.slicesAt, used)
	c.launch(writeHeads, len(c.bands), c.bandsAt, c.matricesAt, steps, used, c.headsAt, payloads)
	c.launchWith(writeGroups, c.groups, addresses{c.tables}, c.bandsAt, c.groupsAt, c.slicesAt, used, payloads)
	return c.words // four bytes for each value, and no longer needed
}
