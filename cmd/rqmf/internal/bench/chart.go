package bench

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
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

// chartMark ends a chart, in a comment of its format.
const chartMark = "drawn by rqmf bench"

// IsChart reports whether a file is one that Chart gave.
func IsChart(content []byte) bool {
	return bytes.Contains(content[max(len(content)-64, 0):], []byte(chartMark))
}

func marked(file []byte, format string) []byte {
	switch format {
	case "svg":
		return append(file, "<!-- "+chartMark+" -->\n"...)
	case "pdf":
		return append(file, "% "+chartMark+"\n"...)
	}
	const lastChunk = 12
	text := []byte("tEXtComment\x00" + chartMark)
	chunk := append(binary.BigEndian.AppendUint32(nil, uint32(len(text)-4)), text...)
	return slices.Insert(file, len(file)-lastChunk, binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(text))...)
}

// Chart draws one bar for each setting, in the format that a file's name asks for.
func (r *Report) Chart(name string) ([]byte, error) {
	format, err := ChartFormat(name)
	if err != nil {
		return nil, err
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
		return nil, err
	}
	for _, b := range bars {
		labels = append(labels, b.label)
	}
	p.NominalY(labels...)
	p.X.Max *= 1.15 // room for the legend

	canvas, err := draw.NewFormattedCanvas(9*vg.Inch, vg.Inch*vg.Length(1.2+0.3*float64(max(len(bars), 5))), format)
	if err != nil {
		return nil, err
	}
	p.Draw(draw.Crop(draw.New(canvas), 8, -8, 8, -8))
	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return nil, err
	}
	return marked(file.Bytes(), format), nil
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
