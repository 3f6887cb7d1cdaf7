package bench

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/rqmf/rqmf/internal/base/stage"
)

// ChartFormat returns the format that a chart's file name asks for.
func ChartFormat(name string) (string, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(name), "."))
	if !slices.Contains([]string{"png", "svg", "pdf"}, format) {
		return "", fmt.Errorf("the chart's name, %s, must end in .png, .svg or .pdf", name)
	}
	return format, nil
}

// A bar is one setting's speed, split into the shares of its stages.
type bar struct {
	label  string
	speed  float64
	shares map[string]float64
}

// WriteChart draws one bar for each setting in the named file.
func (r *Report) WriteChart(name string) error {
	format, err := ChartFormat(name)
	if err != nil {
		return err
	}
	const decode = "decode"
	var bars []bar
	for _, c := range r.Compress {
		label := fmt.Sprintf("%s, workers %d, batch %s", c.Device, c.Workers, c.batchLabel())
		bars = append(bars, bar{label, c.Megapixels, c.Shares})
	}
	for _, d := range r.Decode {
		bars = append(bars, bar{fmt.Sprintf("decoding, workers %d", d.Workers), d.Megapixels, map[string]float64{decode: 1}})
	}
	slices.Reverse(bars) // the axis runs upward

	p := plot.New()
	p.Title.Text = fmt.Sprintf("%d images, %s profile, %.2f bpp", r.Images, r.Profile, r.BPP)
	p.X.Label.Text = "megapixels a second; colours show each stage's share of the work"
	p.Title.Padding, p.Legend.Top = vg.Points(14), true
	var parts, labels []string
	for s := range stage.Count {
		parts = append(parts, s.String())
	}
	if err := stack(p, bars, append(parts, decode)); err != nil {
		return err
	}
	for _, b := range bars {
		labels = append(labels, b.label)
	}
	p.NominalY(labels...)
	p.X.Max *= 1.15 // room for the legend

	canvas, err := draw.NewFormattedCanvas(9*vg.Inch, vg.Inch*vg.Length(1.2+0.3*float64(max(len(bars), 5))), format)
	if err != nil {
		return err
	}
	p.Draw(draw.Crop(draw.New(canvas), 8, -8, 8, -8))
	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return err
	}
	return os.WriteFile(name, file.Bytes(), 0o666)
}

func stack(p *plot.Plot, bars []bar, parts []string) error {
	var below *plotter.BarChart
	for i, part := range parts {
		var lengths plotter.Values
		for _, b := range bars {
			lengths = append(lengths, b.speed*b.shares[part])
		}
		layer, err := plotter.NewBarChart(lengths, vg.Points(14))
		if err != nil {
			return err
		}
		layer.Horizontal, layer.Color, layer.LineStyle.Width = true, plotutil.Color(i), 0
		if below != nil {
			layer.StackOn(below)
		}
		below = layer
		p.Add(layer)
		p.Legend.Add(part, layer)
	}
	return nil
}
