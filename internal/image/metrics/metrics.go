// Package metrics measures how far one picture is from another. Both are
// packed rows of width x height pixels with the same number of channels.
package metrics

import "math"

const (
	peak = 255
	// leastError keeps the PSNR of equal pictures finite, at 78.13 dB, so that means are too.
	leastError = 1e-3
	window     = 7
)

// PSNR returns the peak signal-to-noise ratio in dB over all values.
func PSNR(a, b []byte, width, height, channels int) float64 {
	n := width * height * channels
	return 10 * math.Log10(peak*peak/max(float64(SquaredError(a[:n], b[:n]))/float64(n), leastError))
}

// SquaredError returns the sum of the squared differences between the values.
func SquaredError(a, b []byte) (sum int64) {
	for i, x := range a[:len(b)] {
		d := int64(x) - int64(b[i])
		sum += d * d
	}
	return sum
}

// moments are sums over some values x of one picture and y of the other. Those
// of a whole window stay under 2²³.
type moments struct{ x, y, squares, products int32 }

func (m *moments) add(o moments) {
	m.x, m.y, m.squares, m.products = m.x+o.x, m.y+o.y, m.squares+o.squares, m.products+o.products
}

func (m *moments) remove(o moments) {
	m.x, m.y, m.squares, m.products = m.x-o.x, m.y-o.y, m.squares-o.squares, m.products-o.products
}

func momentsOf(a, b byte) moments {
	x, y := int32(a), int32(b)
	return moments{x, y, x*x + y*y, x * y}
}

// SSIM returns the structural similarity as scikit-image defines it by default:
// the mean over the channels and over every 7x7 window inside the picture, with
// value covariances. In a narrower or lower picture the window shrinks to fit.
func SSIM(a, b []byte, width, height, channels int) float64 {
	across, down := min(window, width), min(window, height)
	stride := width * channels
	columns := make([]moments, stride) // each over the latest rows, as many as a window has
	var sum float64
	for y := range height {
		rowA, rowB := a[y*stride:][:stride], b[y*stride:][:stride]
		for i := range columns {
			columns[i].add(momentsOf(rowA[i], rowB[i]))
		}
		top := y + 1 - down
		if top < 0 {
			continue
		}
		for c := range channels {
			sum += similarityOfRow(columns[c:], channels, across, across*down)
		}
		rowA, rowB = a[top*stride:][:stride], b[top*stride:][:stride]
		for i := range columns {
			columns[i].remove(momentsOf(rowA[i], rowB[i]))
		}
	}
	return sum / float64((width-across+1)*(height-down+1)*channels)
}

// similarityOfRow sums the similarity of each window of area values, as it
// slides along every step-th column.
func similarityOfRow(columns []moments, step, across, area int) float64 {
	// The constants are scaled as the means and covariances are, which spares their divisions.
	n := int64(area)
	c1 := (0.01 * peak) * (0.01 * peak) * float64(n*n)
	c2 := (0.03 * peak) * (0.03 * peak) * float64(n*max(n-1, 1))
	var m moments
	var sum float64
	reach := (across - 1) * step
	for i := 0; i < reach; i += step {
		m.add(columns[i])
	}
	for i := reach; i < len(columns); i += step {
		m.add(columns[i])
		x, y := int64(m.x), int64(m.y)
		cross, squares := 2*x*y, x*x+y*y
		covariance, variances := 2*n*int64(m.products)-cross, n*int64(m.squares)-squares
		sum += (float64(cross) + c1) * (float64(covariance) + c2) / ((float64(squares) + c1) * (float64(variances) + c2))
		m.remove(columns[i-reach])
	}
	return sum
}
