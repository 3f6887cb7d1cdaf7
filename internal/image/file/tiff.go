package imagefile

import (
	"errors"
	"image"
	"image/color"
	"io"
	"slices"

	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/image/refusal"
)

// The values of tagPhotometric.
const (
	whiteIsZero = 0
	blackIsZero = 1
	tiffRGB     = 2
	tiffPalette = 3
	tiffCMYK    = 5
	tiffYCbCr   = 6
)

// The values of tagPredictor.
const (
	noPredictor = 1 + iota
	wholeDifferences
	byteDifferences // of floats
)

// A hyperspectral image has some hundred bands. Its rows are held whole.
const maxTIFFSamples, maxTIFFRow = 1024, 64 << 20

var errCutDirectory = errors.New("the file ends before its TIFF directory does")

// A tiffFile is cut into tiles; a strip is a tile as wide as the image.
// x/image/tiff refuses BigTIFF, planes, JPEG tiles, CMYK, YCbCr, 2, 4 and 12 bits and extra bands, which
// need all that is here. The LZW and fax decoders are x/image's.
type tiffFile struct {
	directory
	format         pixelFormat
	compression    int
	predictor      int
	tile           image.Point
	planes         int
	offsets, sizes field
	pixels         []byte // the file, with its bits in the usual order
}

func openTIFF(data []byte) (header, error) {
	t := &tiffFile{directory: readDirectory(data)}
	if len(t.entries) == 0 || t.cut {
		return header{}, errCutDirectory
	}
	width, height := t.value(tagWidth, 0), t.value(tagHeight, 0)
	upright := raster.UprightSize(image.Pt(width, height), t.orientation())
	return header{upright.X, upright.Y, t.value(tagDepth, 1) > 8, func(c *canvas) error {
		c.width, c.height = width, height
		c.turn = t.orientation() // Pillow applies it for this format alone
		return t.draw(c)
	}}, nil
}

func (t *tiffFile) readFormat() error {
	f, depths := &t.format, t.field(tagDepth)
	f.depth, f.samples, f.littleEndian = t.value(tagDepth, 1), t.value(tagSamples, max(depths.len(), 1)), t.littleEndian
	for i := range depths.len() {
		if depths.at(i) != f.depth {
			return refusal.Unsupported("TIFF with samples of unequal depth")
		}
	}
	f.number = number(t.value(tagSampleFormat, 1) - 1)
	depthsOf := map[number][]int{unsigned: {1, 2, 4, 8, 12, 16, 32}, signed: {16, 32}, float: {32, 64}}
	wholeBytes := f.depth%8 == 0
	if !slices.Contains(depthsOf[f.number], f.depth) || f.samples > maxTIFFSamples || !wholeBytes && f.samples > 1 {
		return refusal.Unsupported("TIFF with %d bands of %d bits in sample format %d", f.samples, f.depth, f.number+1)
	}
	if t.predictor = noPredictor; tiffCodecs[t.compression].predicts {
		t.predictor = max(t.value(tagPredictor, noPredictor), noPredictor)
	}
	if t.predictor != noPredictor && !wholeBytes || t.predictor > byteDifferences {
		return refusal.Unsupported("%d-bit TIFF with predictor %d", f.depth, t.predictor)
	}
	if t.predictor == byteDifferences {
		f.littleEndian = false
	}
	if err := t.readModel(); err != nil {
		return err
	}
	if f.samples < f.model.samples() {
		return errors.New("damaged TIFF: it has too few samples for its colours")
	}
	t.readExtraSamples()
	return nil
}

func (t *tiffFile) readExtraSamples() {
	const unspecified, premultiplied, straight = 0, 1, 2
	f, extra := &t.format, t.value(tagExtraSamples, -1)
	isAlpha := extra == premultiplied || extra == straight
	if f.model == grey && f.samples >= 3 && !isAlpha {
		f.model, extra = rgb, unspecified // as GDAL stores colour unless it is told otherwise
		if kinds := t.field(tagExtraSamples); kinds.len() > 2 {
			extra = kinds.at(2)
		}
	}
	// Without the tag, only a single further band is alpha.
	f.alpha = f.samples > f.model.samples() && extra != unspecified && (extra > 0 || f.samples == f.model.samples()+1)
	f.premultiplied = f.alpha && extra == premultiplied
}

func (t *tiffFile) readModel() error {
	switch f, kind := &t.format, t.value(tagPhotometric, whiteIsZero); {
	case kind == whiteIsZero && f.depth <= 8:
		f.model, f.palette = indexed, invertedRamp(f.depth)
	case kind == whiteIsZero || kind == blackIsZero || kind == tiffYCbCr && f.samples == 1:
		f.model = grey // Pillow does not invert deeper values
	case kind == tiffRGB || kind == tiffYCbCr && t.compression == tiffJPEG && t.planes == 1:
		f.model = rgb
	case kind == tiffYCbCr:
		if s := t.field(tagChromaSampling); s.len() != 2 || s.at(0) != 1 || s.at(1) != 1 {
			return refusal.Unsupported("TIFF with subsampled chroma, other than as JPEG,")
		}
		f.model = yCbCr
	case kind == tiffCMYK:
		f.model = cmyk
	case kind == tiffPalette && f.depth <= 8:
		colours := t.field(tagColourMap)
		n := colours.len() / 3
		if n == 0 {
			return errors.New("damaged TIFF: it has no palette")
		}
		f.model, f.palette = indexed, newPalette(nil, 3, 0, 2)
		for i := range min(n, len(f.palette)) {
			f.palette[i] = color.NRGBA{R: byte(colours.at(i) >> 8), G: byte(colours.at(n+i) >> 8), B: byte(colours.at(2*n+i) >> 8), A: 255}
		}
	default:
		return refusal.Unsupported("%d-bit TIFF with photometric interpretation %d", f.depth, kind)
	}
	return nil
}

// readTiles returns how many tiles lie across and down.
func (t *tiffFile) readTiles(c *canvas) (count image.Point, err error) {
	t.tile = image.Pt(t.value(tagTileWidth, c.width), t.value(tagTileHeight, min(t.value(tagRowsPerStrip, c.height), c.height)))
	if t.offsets, t.sizes = t.field(tagTileOffsets), t.field(tagTileSizes); t.offsets.len() == 0 {
		t.offsets, t.sizes = t.field(tagStripOffsets), t.field(tagStripSizes)
	}
	const spareTile = 1024 // a tile may be this large however small the image
	if min(t.tile.X, t.tile.Y) < 1 || t.tile.X > max(2*c.width, spareTile) || t.tile.Y > max(2*c.height, spareTile) {
		return count, errors.New("damaged TIFF: its tiles do not fit the image")
	}
	if t.format.rowBytes(t.tile.X) > maxTIFFRow {
		return count, refusal.Unsupported("TIFF with rows of %d bytes", t.format.rowBytes(t.tile.X))
	}
	count = image.Pt((c.width+t.tile.X-1)/t.tile.X, (c.height+t.tile.Y-1)/t.tile.Y)
	if t.offsets.len() < count.X*count.Y*t.planes {
		return count, errors.New("damaged TIFF: its list of strips or tiles is too short")
	}
	// Tiles may share their bytes, but not so that a small file takes for ever.
	room := 2 * (len(t.data) + c.height*t.format.rowBytes(c.width))
	for i := range count.X * count.Y * t.planes {
		if room -= len(t.tileData(i)); room < 0 && t.compression != tiffPlain {
			return count, errors.New("damaged TIFF: its strips or tiles overlap")
		}
	}
	return count, nil
}

func (t *tiffFile) draw(c *canvas) error {
	if t.compression, t.planes = t.value(tagCompression, tiffPlain), 1; t.value(tagPlanar, 1) == 2 {
		t.planes = t.value(tagSamples, 1)
	}
	codec, ok := tiffCodecs[t.compression]
	if !ok {
		return refusal.Unsupported("TIFF with compression %d", t.compression)
	}
	if err := t.readFormat(); err != nil {
		return err
	}
	if t.pixels = t.data; t.value(tagFillOrder, 1) == 2 && t.compression != tiffJPEG {
		t.pixels = reverseBits(t.data)
	}
	count, err := t.readTiles(c)
	if t.cut {
		return errCutDirectory
	}
	if err != nil {
		return err
	}
	if err := c.checkRoom(len(t.data), codec.bestRatio, t.format.samples*t.format.depth); err != nil {
		return err
	}
	c.start(t.format)
	c.found.Frames = t.hasMorePages()
	c.found.setICC(t.field(tagProfile).values)
	for i := range count.X * count.Y {
		corner := image.Pt(i%count.X*t.tile.X, i/count.X*t.tile.Y)
		var planes []io.Reader
		for p := range t.planes {
			r, err := codec.open(t, t.tileData(p*count.X*count.Y+i))
			if err != nil {
				return c.rowError(corner.Y, err)
			}
			planes = append(planes, r)
		}
		if err := t.drawTile(c, corner, planes); err != nil {
			return err
		}
	}
	return nil
}

func (t *tiffFile) drawTile(c *canvas, corner image.Point, planes []io.Reader) error {
	row := make([]byte, t.format.rowBytes(t.tile.X))
	part, size := make([]byte, len(row)/len(planes)), t.format.depth/8
	for y := corner.Y; y < min(corner.Y+t.tile.Y, c.height); y++ {
		for p, plane := range planes {
			if _, err := io.ReadFull(plane, part); err != nil {
				return c.rowError(y, err)
			}
			t.undoPredictor(part, t.format.samples/len(planes))
			if len(planes) == 1 {
				row, part = part, row
				break
			}
			for i, b := range part {
				row[(i/size*len(planes)+p)*size+i%size] = b
			}
		}
		c.put(row, corner.X, y, 1, min(t.tile.X, c.width-corner.X))
	}
	if t.compression != tiffDeflate && t.compression != tiffOldDeflate {
		return nil
	}
	padding := len(row) * t.tile.Y
	if corner.X+t.tile.X >= c.width && corner.Y+t.tile.Y >= c.height {
		padding += 1 << 20 // a strip may be higher than its image
	}
	for _, plane := range planes {
		if err := checkDeflateEnd(plane, padding); err != nil {
			return err
		}
	}
	return nil
}

// undoPredictor restores a row whose pixels have so many values.
func (t *tiffFile) undoPredictor(row []byte, values int) {
	switch size := t.format.depth / 8; {
	case t.predictor == noPredictor:
	case size == 1:
		addLeft(row, values)
	case t.predictor == byteDifferences: // the row has all the high bytes first, and so on down
		addLeft(row, values)
		count := len(row) / size
		for i, b := range slices.Clone(row) {
			row[i%count*size+i/count] = b
		}
	default:
		lowest, up := size-1, -1
		if t.littleEndian {
			lowest, up = 0, 1
		}
		for i := values * size; i < len(row); i += size {
			for k, at, sum := 0, i+lowest, 0; k < size; k, at = k+1, at+up {
				sum = sum>>8 + int(row[at]) + int(row[at-values*size])
				row[at] = byte(sum)
			}
		}
	}
}
