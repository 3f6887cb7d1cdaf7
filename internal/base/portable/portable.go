// Package portable has the logarithm and exponential for values that decide
// stored bytes. Those of package math differ in their last bits between
// processors; these use only rounded IEEE operations, with every product
// converted so that no compiler fuses it into a sum.
package portable

import "math"

// Log2 returns the binary logarithm of x > 0.
func Log2(x float64) float64 {
	fraction, exponent := math.Frexp(x)
	// ln f = 2·artanh(z), and |z| ≤ 1/3.
	z := (fraction - 1) / (fraction + 1)
	square, sum := float64(z*z), 0.0
	for k := 27.0; k > 0; k -= 2 {
		sum = float64(sum*square) + 1/k
	}
	return float64(float64(z*sum)*(2/math.Ln2)) + float64(exponent)
}

// Exp2 returns 2 to the power x.
func Exp2(x float64) float64 {
	whole := math.Floor(x)
	z, sum := float64((x-whole)*math.Ln2), 1.0
	for k := 16.0; k > 0; k-- {
		sum = 1 + float64(sum*z)/k
	}
	return math.Ldexp(sum, int(whole))
}
