//go:build cuda

package gpu

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/standin"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/resize"
	"github.com/rqmf/rqmf/kernels"
)

// A decodedJPEG is a file whose stages have left their results on the device.
type decodedJPEG struct {
	*pass
	*jpegFile
	image jpegImage
}

// forDecodedJPEGs runs check on each of some files, through the compiled sources and through the PTX.
func forDecodedJPEGs(t *testing.T, check func(*testing.T, decodedJPEG)) {
	t.Helper()
	files := append(jpegSamples(), drawJPEG(t, 333, 250, "-quality 100"), drawJPEG(t, 400, 300, "-quality 90 -optimize -restart 200B"))
	run := func(t *testing.T) {
		t.Helper()
		for i, file := range files {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				p := testPass(t)
				pic, _, _ := planJPEG(file, resize.Goal{Layout: raster.YCbCr420})
				pic.status = p.zeroed(4)
				p.decodeJPEGs([]*picture{&pic})
				check(t, decodedJPEG{p, pic.jpeg, fetch[jpegImage](t, p, 0, 1)[0]}) // the images are staged first
			})
		}
	}
	t.Run("kernels", run)
	t.Run("PTX", func(t *testing.T) {
		standin.Set(t, "ptx=1")
		run(t)
	})
}

// plainIntervals returns each interval's bytes, with the stuffing removed.
func plainIntervals(scan []byte) (intervals [][]byte) {
	for rest := scan; len(rest) > 0; {
		end := 0
		for rest[end] != 0xff || rest[end+1] == 0 {
			end++
		}
		intervals, rest = append(intervals, bytes.ReplaceAll(rest[:end], []byte{0xff, 0}, []byte{0xff})), rest[end+2:]
	}
	return intervals
}

// plainSymbol decodes the code at the top of 32 bits, as T.81 F.2.2.3 does. Its length is 0 if there is none.
func plainSymbol(definition []byte, window uint32) (length int, symbol byte) {
	code, symbols := 0, definition[16:]
	for i, n := range definition[:16] {
		if index := int(window>>(31-i)) - code; index < int(n) {
			return i + 1, symbols[index]
		}
		code, symbols = 2*(code+int(n)), symbols[n:]
	}
	return 0, 0
}

// A plainBlock is where a block's AC symbols start, and its component and DC value.
type plainBlock struct{ position, component, mean int }

func plainBlocks(f *jpegFile) (blocks []plainBlock) {
	begin := 0
	for _, interval := range plainIntervals(f.Scan) {
		data, position := slices.Concat(interval, make([]byte, 8)), 0
		window := func() uint32 { return uint32(binary.BigEndian.Uint64(data[position/8:]) << (position % 8) >> 32) }
		var means [3]int
		for range min(f.intervalMCUs, f.mcus-len(blocks)/f.mcuBlocks) {
			for i, c := range f.components() {
				for range c.Wide * c.High {
					length, size := plainSymbol(c.DC, window())
					difference := int(window() << length >> (32 - size))
					if 2*difference < 1<<size {
						difference -= 1<<size - 1
					}
					position, means[i] = position+length+int(size), means[i]+difference
					blocks = append(blocks, plainBlock{begin + position, i, means[i]})
					for k, symbol := 1, byte(1); k < 64 && symbol != 0; k += int(symbol>>4) + 1 {
						length, symbol = plainSymbol(c.AC, window())
						position += length + int(symbol&15)
					}
				}
			}
		}
		begin += 8 * len(interval)
	}
	return blocks
}

func TestJPEGTablesHoldEveryCode(t *testing.T) {
	forDecodedJPEGs(t, func(t *testing.T, d decodedJPEG) {
		t.Helper()
		tables := fetch[huffmanTable](t, d.pass, d.image.tables, int(d.image.table_count))
		last := d.image.slots[d.mcuBlocks-1]
		for table, definition := range map[*huffmanTable][]byte{
			&tables[d.image.slots[0].ac]: d.Components[0].AC, &tables[last.dc]: d.components()[len(d.components())-1].DC,
		} {
			for next := range uint32(1 << 16) {
				entry := table.quick[next>>6]
				for i := 0; entry == 0 && i < len(table.limit); i++ {
					if next < uint32(table.limit[i]) {
						entry = table.entries[int(next>>(5-i))+int(table.offset[i])]
					}
				}
				length, symbol := plainSymbol(definition, next<<16)
				size, advance := int(symbol&15), int(symbol>>4)+1
				if symbol == 0 && table != &tables[last.dc] {
					advance = 63
				}
				if want := min(length, 1) * (length + size | size<<5 | advance<<9); int(entry) != want {
					t.Fatalf("the bits %016b have the entry %#x, want %#x", next, entry, want)
				}
			}
		}
	})
}

func TestJPEGStreamsAreUnstuffed(t *testing.T) {
	forDecodedJPEGs(t, func(t *testing.T, d decodedJPEG) {
		t.Helper()
		var stream []byte
		for _, word := range fetch[uint32](t, d.pass, d.image.stream, d.codedBytes/4) {
			stream = binary.BigEndian.AppendUint32(stream, word)
		}
		intervals := fetch[jpegInterval](t, d.pass, d.image.intervals, d.intervals+1)
		for i, want := range plainIntervals(d.Scan) {
			if got := stream[intervals[i].begin/8 : intervals[i+1].begin/8]; !bytes.Equal(got, want) {
				t.Fatalf("interval %d has %d bytes, which are not the %d wanted", i, len(got), len(want))
			}
		}
	})
}

func TestJPEGBlocksAreFound(t *testing.T) {
	forDecodedJPEGs(t, func(t *testing.T, d decodedJPEG) {
		t.Helper()
		got := fetch[jpegBlock](t, d.pass, d.image.blocks, d.mcus*d.mcuBlocks)
		for i, want := range plainBlocks(d.jpegFile) {
			if int(got[i].position) != want.position {
				t.Fatalf("block %d is at bit %d, want %d", i, got[i].position, want.position)
			}
		}
	})
}

func TestJPEGMeansAreSummed(t *testing.T) {
	forDecodedJPEGs(t, func(t *testing.T, d decodedJPEG) {
		t.Helper()
		got := fetch[jpegBlock](t, d.pass, d.image.blocks, d.mcus*d.mcuBlocks)
		sums := fetch[int32](t, d.pass, d.image.mean_sums, 3*d.mcuShares())
		for i, want := range plainBlocks(d.jpegFile) {
			mcu, mean := i/d.mcuBlocks, int(got[i].mean)
			for share := (mcu - mcu%d.intervalMCUs) / shareMCUs; share < mcu/shareMCUs; share++ {
				mean += int(sums[3*share+want.component])
			}
			if mean != want.mean {
				t.Fatalf("block %d has the mean %d, want %d", i, mean, want.mean)
			}
		}
	})
}

func TestShrinkingWeightsAreTheCPUs(t *testing.T) {
	p := testPass(t)
	for _, sizes := range [][2]int{{375, 256}, {500, 341}, {257, 256}, {3, 2}, {7, 1}, {65535, 3}, {65535, 40000}, {8000, 256}} {
		for _, halved := range []bool{false, true} {
			var want resize.ShrinkTaps
			want.Set(sizes[0], sizes[1], halved)
			var s shrinking
			taps, count := newShrinkTaps(sizes[0], sizes[1], halved, p.scratch)
			s.weigh.add(stageCopy(p, []shrinkTaps{taps}), count)
			s.launch(p)
			samples := len(want.First)
			if int(taps.count) != want.Count || !slices.Equal(fetch[int32](t, p, taps.firsts, samples), want.First) {
				t.Fatalf("%v, halved %v: the taps lie elsewhere", sizes, halved)
			}
			got := fetch[[2]int16](t, p, taps.weights, samples*sharesOf(want.Count, 2))
			for i, weight := range want.Weights {
				if sample, tap := i/want.Count, i%want.Count; got[tap/2*samples+sample][tap%2] != weight {
					t.Fatalf("%v, halved %v: tap %d of sample %d is not %d", sizes, halved, tap, sample, weight)
				}
			}
		}
	}
}

func TestJPEGSamplesRunEveryKernelOfThePTX(t *testing.T) {
	standin.Set(t, "ptx=1")
	var cases []jpegCase
	var pics []*picture
	for i, file := range jpegSamples() {
		cases = slices.Concat(cases, inBothLayouts(fmt.Sprint(i), file, 0))
		for _, shortSide := range shortSidesOfTrials {
			cases = append(cases, inBothLayouts(fmt.Sprint(i), file, shortSide)...)
		}
		pic, _, _ := planJPEG(file, resize.Goal{ShortSide: 16, Layout: raster.YCbCr420})
		pics = append(pics, &pic)
	}
	t.Run("planes", func(t *testing.T) { mustTakeJPEGs(t, cases) })

	p := testPass(t)
	p.decodeJPEGs(pics)
	text, err := kernels.Module("jpeg")
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range regexp.MustCompile(`\.entry (\w+)`).FindAllStringSubmatch(text, -1) {
		if !slices.ContainsFunc(p.launches, func(l plannedLaunch) bool { return l.kernel.name == entry[1] }) {
			t.Errorf("no sample runs %s", entry[1])
		}
	}
}
