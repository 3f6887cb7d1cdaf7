package study

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"path"

	"golang.org/x/image/draw"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/rqmf/rqmf/internal/image/raster"
)

const (
	cropSide    = 64
	tileSide    = 3 * cropSide
	titleHeight = 32
)

// compare shows each method at the setting that comes nearest to one size.
func compare(s *runner) ([]Table, error) {
	methods, err := s.methods("rate", "paper", "qmf", "svd", "jpeg", "webp")
	if err != nil {
		return nil, err
	}
	type strip struct {
		tiles         []*plot.Plot
		rows, summary [][]string
	}
	strips, err := eachPicture(s, func(p *picture) (strip, error) {
		crop := p.busiestCrop()
		result := strip{tiles: []*plot.Plot{tile("Original\n"+path.Base(p.name), p.standard(p.pix), crop)}}
		for _, m := range methods {
			setting, err := m.settings.nearest(cmp.Or(s.BPP, defaultBPP), func(setting float64) (float64, error) {
				data, _, err := m.encode(s.ctx, p, setting)
				return p.bpp(len(data)), err
			})
			if err != nil {
				return result, err
			}
			t, pix, err := m.try(s.ctx, p, setting)
			if err != nil {
				return result, err
			}
			result.tiles = append(result.tiles, tile(fmt.Sprintf("%s\n%.2f bpp, %.2f dB", m.label, t.bpp, t.psnr), p.standard(pix), crop))
			result.rows = append(result.rows, t.row(p.name, m, setting))
			result.summary = append(result.summary, []string{p.name, m.label, fixed(t.bpp, 3), fixed(t.psnr, 2), fixed(t.ssim, 3)})
		}
		return result, nil
	})
	if err != nil {
		return nil, err
	}
	var tiles [][]*plot.Plot
	table, summary := Table{Columns: trialColumns()}, Table{"At matched size", []string{"image", "method", "bpp", "PSNR", "SSIM"}, nil}
	for _, strip := range strips {
		tiles, table.Rows, summary.Rows = append(tiles, strip.tiles), append(table.Rows, strip.rows...), append(summary.Rows, strip.summary...)
	}
	return []Table{summary}, errors.Join(s.saveTable(".csv", table), s.saveFigure(tiles, tileSide, tileSide+titleHeight))
}

// busiestCrop returns the square with the most change between samples 4 apart,
// where edges count for more than noise.
func (p *picture) busiestCrop() image.Rectangle {
	const apart = 4
	side, channels := min(cropSide, p.Width, p.Height), p.channels()
	at := func(x, y int) int { return int(p.pix[(y*p.Width+x)*channels+channels/2]) }
	best, most := image.Point{}, -1
	for top := 0; top+side <= p.Height; top += cropSide / 2 {
		for left := 0; left+side <= p.Width; left += cropSide / 2 {
			change := 0
			for y := top + apart; y < top+side; y++ {
				for x := left + apart; x < left+side; x++ {
					across, down := at(x, y)-at(x-apart, y), at(x, y)-at(x, y-apart)
					change += across*across + down*down
				}
			}
			if change > most {
				best, most = image.Pt(left, top), change
			}
		}
	}
	return image.Rect(0, 0, side, side).Add(best)
}

func tile(title string, img image.Image, crop image.Rectangle) *plot.Plot {
	enlarged := image.NewRGBA(image.Rect(0, 0, tileSide, tileSide))
	draw.NearestNeighbor.Scale(enlarged, enlarged.Rect, img, crop, draw.Src, nil)
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = title, sans(13), 3
	p.HideAxes()
	p.X.Padding, p.Y.Padding = 0, 0
	p.Add(plotter.NewImage(enlarged, 0, 0, 1, 1))
	return p
}

// standard returns packed pixels of the picture's shape as an image.
func (p *picture) standard(pix []byte) image.Image { return raster.Standard(pix, p.Width, p.Height) }
