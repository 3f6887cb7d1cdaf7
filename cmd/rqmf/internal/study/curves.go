package study

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"
)

// rates are the bit rates at which curves are read.
var rates = []float64{0.1, 0.15, 0.2, 0.25, 0.3, 0.5, 1}

// A measure is one number of a trial.
type measure struct {
	column, title string
	decimals      int
	of            func(trial) float64
}

const (
	bppAt = iota
	psnrAt
	ssimAt
	encodeAt
	decodeAt
)

var measures = [...]measure{
	bppAt:    {"bpp", "Bits per pixel", 3, func(t trial) float64 { return t.bpp }},
	psnrAt:   {"psnr", "PSNR (dB)", 2, func(t trial) float64 { return t.psnr }},
	ssimAt:   {"ssim", "SSIM", 3, func(t trial) float64 { return t.ssim }},
	encodeAt: {"encode_ms", "CPU time to compress (ms)", 1, func(t trial) float64 { return t.encodeMillis }},
	decodeAt: {"decode_ms", "CPU time to decompress (ms)", 1, func(t trial) float64 { return t.decodeMillis }},
}

// A point is one setting's means over the images, and their standard errors.
type point struct {
	setting      float64
	mean, stdErr [len(measures)]float64
}

// A curve is a method's points, by rising bpp.
type curve struct {
	method
	points []point
}

// at reads a measure at a bit rate, along straight lines in log bpp. It is NaN
// beyond the curve's ends.
func (c curve) at(which int, bpp float64) float64 {
	for i := 1; i < len(c.points); i++ {
		a, b := c.points[i-1].mean, c.points[i].mean
		if a[bppAt] <= bpp && bpp <= b[bppAt] && a[bppAt] < b[bppAt] {
			return a[which] + (b[which]-a[which])*math.Log(bpp/a[bppAt])/math.Log(b[bppAt]/a[bppAt])
		}
	}
	return math.NaN()
}

func rateDistortion(s *runner) ([]Table, error) {
	methods, err := s.methods(MethodNames...)
	if err != nil {
		return nil, err
	}
	curves, err := s.sweep(methods)
	if err != nil {
		return nil, err
	}
	psnr, errPSNR := curvesPanel(curves, psnrAt)
	ssim, errSSIM := curvesPanel(curves, ssimAt)
	if err := errors.Join(errPSNR, errSSIM); err != nil {
		return nil, err
	}
	return tablesAtRates(curves, psnrAt, ssimAt, encodeAt, decodeAt), s.savePair(psnr, ssim)
}

// imageTrials holds one image's trials, by method and then by setting.
type imageTrials struct {
	name   string
	trials [][]trial
}

// sweep measures each method's curve, and saves the numbers.
func (s *runner) sweep(methods []method) ([]curve, error) {
	images, err := eachPicture(s, func(p *picture) (imageTrials, error) {
		result := imageTrials{p.name, make([][]trial, len(methods))}
		for i, m := range methods {
			for _, setting := range m.sweep {
				t, _, err := m.try(s.ctx, p, setting)
				if err != nil {
					return result, err
				}
				result.trials[i] = append(result.trials[i], t)
			}
		}
		return result, nil
	})
	if err != nil {
		return nil, err
	}
	curves := make([]curve, len(methods))
	for i, m := range methods {
		curves[i] = average(m, i, images)
	}
	return curves, errors.Join(s.saveTable(".csv", pointsTable(curves)), s.saveTable("-images.csv", trialsTable(methods, images)))
}

func average(m method, index int, images []imageTrials) curve {
	c, values := curve{method: m}, make([]float64, len(images))
	for k, setting := range m.sweep {
		p := point{setting: setting}
		for which, measure := range measures {
			for i, image := range images {
				values[i] = measure.of(image.trials[index][k])
			}
			mean, deviation := stat.MeanStdDev(values, nil)
			p.mean[which], p.stdErr[which] = mean, stat.StdErr(deviation, float64(len(values)))
		}
		c.points = append(c.points, p)
	}
	slices.SortStableFunc(c.points, func(a, b point) int { return cmp.Compare(a.mean[bppAt], b.mean[bppAt]) })
	return c
}

func tablesAtRates(curves []curve, shown ...int) (tables []Table) {
	for _, which := range shown {
		tables = append(tables, tableAtRates(curves, which))
	}
	return tables
}

func tableAtRates(curves []curve, which int) Table {
	t := Table{Title: measures[which].title, Columns: []string{"bpp"}}
	for _, bpp := range rates {
		t.Columns = append(t.Columns, fixed(bpp, 2))
	}
	for _, c := range curves {
		row := []string{c.label}
		for _, bpp := range rates {
			row = append(row, fixed(c.at(which, bpp), measures[which].decimals))
		}
		t.add(row...)
	}
	return t
}

// csvDecimals is how many more decimals a file has than the screen.
const csvDecimals = 2

func pointsTable(curves []curve) Table {
	t := Table{Columns: []string{"method", "setting"}}
	for _, m := range measures {
		t.Columns = append(t.Columns, m.column, m.column+"_se")
	}
	for _, c := range curves {
		for _, p := range c.points {
			row := []string{c.name, fixed(p.setting, -1)}
			for which, m := range measures {
				row = append(row, fixed(p.mean[which], m.decimals+csvDecimals), fixed(p.stdErr[which], m.decimals+csvDecimals))
			}
			t.add(row...)
		}
	}
	return t
}

func trialColumns() []string {
	columns := []string{"name", "method", "setting", "bytes"}
	for _, m := range measures {
		columns = append(columns, m.column)
	}
	return columns
}

func (t trial) row(name string, m method, setting float64) []string {
	row := []string{name, m.name, fixed(setting, -1), strconv.Itoa(t.bytes)}
	for _, m := range measures {
		row = append(row, fixed(m.of(t), m.decimals+csvDecimals))
	}
	return row
}

func trialsTable(methods []method, images []imageTrials) Table {
	t := Table{Columns: trialColumns()}
	for _, image := range images {
		for i, m := range methods {
			for k, setting := range m.sweep {
				t.add(image.trials[i][k].row(image.name, m, setting)...)
			}
		}
	}
	return t
}
