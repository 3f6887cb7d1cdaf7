package factor

type matrix struct {
	entries []int16
	cols    int
}

func (m matrix) rows() int         { return len(m.entries) / m.cols }
func (m matrix) at(r, c int) int64 { return int64(m.entries[r*m.cols+c]) }

// times returns ab.
func times(a, b matrix) []int64 {
	product := make([]int64, a.rows()*b.cols)
	for r := range a.rows() {
		for k := range a.cols {
			for c := range b.cols {
				product[r*b.cols+c] += a.at(r, k) * b.at(k, c)
			}
		}
	}
	return product
}

// transposeTimes returns aᵀb.
func transposeTimes(a, b matrix) []int64 {
	product := make([]int64, a.cols*b.cols)
	for k := range a.rows() {
		for r := range a.cols {
			for c := range b.cols {
				product[r*b.cols+c] += a.at(k, r) * b.at(k, c)
			}
		}
	}
	return product
}
