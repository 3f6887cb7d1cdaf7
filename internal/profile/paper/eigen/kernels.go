package eigen

// These loops take nearly all of the arithmetic. They run over n entries rounded
// up to a multiple of lanes, so one operand must be zero from n on.
const lanes = 4

// dot keeps a sum for each lane, as a vector register does.
func dot(x, y *Vector, n int) float64 {
	var s0, s1, s2, s3 float64
	for i := 0; i < n && i <= N-lanes; i += lanes {
		s0 += float64(x[i] * y[i])
		s1 += float64(x[i+1] * y[i+1])
		s2 += float64(x[i+2] * y[i+2])
		s3 += float64(x[i+3] * y[i+3])
	}
	return (s0 + s2) + (s1 + s3)
}

func addMultiple(x *Vector, factor float64, y *Vector, n int) {
	for i := range x[:wholeLanes(n)] {
		x[i] += float64(factor * y[i])
	}
}

// multiplyPlain sets product to Ah, for the square matrix A that has these rows.
func multiplyPlain(product *Vector, rows []Vector, h *Vector) {
	for r := range rows {
		product[r] = dot(&rows[r], h, len(rows))
	}
}

// subtractOuterPlain takes hqᵀ + qhᵀ from the square matrix that has these rows.
func subtractOuterPlain(rows []Vector, h, q *Vector) {
	for r := range rows {
		row, hr, qr := &rows[r], h[r], q[r]
		for c := range row[:wholeLanes(len(rows))] {
			row[c] -= float64(hr*q[c]) + float64(qr*h[c])
		}
	}
}

// reflectPlain applies I − hhᵀ to each vector.
func reflectPlain(vectors []Vector, h *Vector, n int) {
	for j := range vectors {
		v := &vectors[j]
		along := dot(v, h, n)
		for i := range v[:wholeLanes(n)] {
			v[i] -= float64(along * h[i])
		}
	}
}

func wholeLanes(n int) int { return (n + lanes - 1) &^ (lanes - 1) }
