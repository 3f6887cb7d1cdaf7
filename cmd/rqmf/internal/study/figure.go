package study

import (
	"bytes"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

const (
	// At 72 dots an inch, a point is a pixel.
	dotsPerInch             = 72
	panelWidth, panelHeight = 470, 370
)

// palette is Okabe and Ito's, which people with any colour vision can tell apart.
var palette = []color.NRGBA{
	{0, 0, 0, 255}, {213, 94, 0, 255}, {0, 114, 178, 255}, {0, 158, 115, 255},
	{230, 159, 0, 255}, {204, 121, 167, 255}, {86, 180, 233, 255}, {130, 130, 130, 255}, {240, 228, 66, 255},
}

func sans(size font.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func newPanel(x, y string) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = x, y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = sans(14), sans(12)
		axis.Tick.Marker = plot.TickerFunc(evenTicks)
	}
	p.Legend.TextStyle.Font, p.Legend.ThumbnailWidth, p.Legend.Padding = sans(13), 30, 2
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{200}, color.Gray{200}
	p.Add(grid)
	return p
}

// addLine draws series i, and names it in the legend unless label is empty.
func addLine(p *plot.Plot, i int, label string, points plotter.XYs) error {
	line, marks, err := plotter.NewLinePoints(points)
	if err != nil {
		return err
	}
	ink := palette[i%len(palette)]
	line.Color, line.Width = ink, 1.4
	marks.Color, marks.Shape, marks.Radius = ink, plotutil.Shape(i), 3
	p.Add(line, marks)
	if label != "" {
		p.Legend.Add(label, line, marks)
	}
	return nil
}

// saveFigure writes rows of panels, each of the given size.
func (s *runner) saveFigure(panels [][]*plot.Plot, width, height vg.Length) error {
	const gap = 10
	tiles := draw.Tiles{
		Rows: len(panels), Cols: len(panels[0]),
		PadX: gap, PadY: gap, PadLeft: gap, PadRight: gap, PadTop: gap, PadBottom: gap,
	}
	canvas := vgimg.NewWith(vgimg.UseDPI(dotsPerInch),
		vgimg.UseWH((width+gap)*vg.Length(tiles.Cols)+gap, (height+gap)*vg.Length(tiles.Rows)+gap))
	for y, row := range panels {
		for x, p := range row {
			p.Draw(tiles.At(draw.New(canvas), x, y))
		}
	}
	var file bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: canvas}).WriteTo(&file); err != nil {
		return err
	}
	return s.save(".png", file.Bytes())
}

// savePair writes two panels against bpp, which share the left one's legend and range.
func (s *runner) savePair(left, right *plot.Plot) error {
	low, high := left.X.Min/1.05, left.X.Max*1.05
	for _, p := range []*plot.Plot{left, right} {
		p.X.Min, p.X.Max, p.X.Scale, p.X.Tick.Marker = low, high, plot.LogScale{}, plot.TickerFunc(rateTicks)
	}
	left.Legend.Top, left.Legend.Left, left.Legend.XOffs, right.Legend = true, true, 8, plot.NewLegend()
	return s.saveFigure([][]*plot.Plot{{left, right}}, panelWidth, panelHeight)
}

// curvesPanel draws a measure against bpp, with bands of one standard error.
func curvesPanel(curves []curve, which int) (*plot.Plot, error) {
	p := newPanel(measures[bppAt].title, measures[which].title)
	for i, c := range curves {
		middle, band := c.outline(which)
		shade, err := plotter.NewPolygon(band)
		if err != nil {
			return nil, err
		}
		ink := palette[i%len(palette)]
		ink.A = 20
		shade.Color, shade.LineStyle.Color = ink, color.Transparent
		p.Add(shade)
		if err := addLine(p, i, c.label, middle); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// gainPanel draws each curve's PSNR less that of base at the same bpp.
func gainPanel(curves []curve, base curve) (*plot.Plot, error) {
	p := newPanel(measures[bppAt].title, "PSNR against "+base.label+" (dB)")
	for i, c := range curves {
		var gains plotter.XYs
		for _, point := range c.points {
			bpp := point.mean[bppAt]
			if gain := point.mean[psnrAt] - base.at(psnrAt, bpp); !math.IsNaN(gain) {
				gains = append(gains, plotter.XY{X: bpp, Y: gain})
			}
		}
		if err := addLine(p, i, "", gains); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// outline returns the curve, and a polygon one standard error to either side of it.
func (c curve) outline(which int) (middle, band plotter.XYs) {
	for _, p := range c.points {
		x, y, stdErr := p.mean[bppAt], p.mean[which], p.stdErr[which]
		if math.IsNaN(stdErr) { // of one image
			stdErr = 0
		}
		middle = append(middle, plotter.XY{X: x, Y: y})
		band = append(slices.Insert(band, 0, plotter.XY{X: x, Y: y - stdErr}), plotter.XY{X: x, Y: y + stdErr})
	}
	return middle, band
}

func rateTicks(low, high float64) (ticks []plot.Tick) {
	for exponent := int(math.Floor(math.Log10(low))); math.Pow10(exponent) <= high; exponent++ {
		for _, digit := range []float64{1, 2, 3, 5} {
			if x := digit * math.Pow10(exponent); x >= low && x <= high {
				ticks = append(ticks, plot.Tick{Value: x, Label: fixed(x, max(-exponent, 0))})
			}
		}
	}
	return ticks
}

// evenTicks labels up to 9 multiples of 1, 2 or 5 times a power of ten.
func evenTicks(low, high float64) (ticks []plot.Tick) {
	exponent := int(math.Floor(math.Log10((high - low) / 9)))
	step := math.Pow10(exponent)
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 9 {
			step *= factor
		}
	}
	decimals := max(-int(math.Floor(math.Log10(step)+0.01)), 0)
	for i := int(math.Ceil(low / step)); float64(i)*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: float64(i) * step, Label: fixed(float64(i)*step, decimals)})
	}
	return ticks
}
