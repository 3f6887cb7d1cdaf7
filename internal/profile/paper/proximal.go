package paper

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/rqmf/rqmf/internal/image/raster"
)

// logBits is the number of fraction bits in a logarithm or an entropy.
const logBits = 16

// proximalWeight returns the paper's M = gamma·(1 − H/8).
func proximalWeight(p raster.Plane, gamma float64) int32 {
	if gamma == 0 {
		return 0
	}
	const most = 8 << logBits
	return int32(math.Round(gamma * float64(most-entropy(p)) / most))
}

// entropy returns H of the plane's histogram, in bits: log₂n − Σ c·log₂c / n.
func entropy(p raster.Plane) int64 {
	var sum int64
	for _, count := range histogram(p) {
		if count > 1 {
			sum += int64(count) * log2(count)
		}
	}
	n := p.Width * p.Height
	return log2(uint32(n)) - sum/int64(n)
}

func histogram(p raster.Plane) [256]uint32 {
	// Neighbours are often equal; apart, their counts need not wait for each other.
	var counts [8][256]uint32
	for y := range p.Height {
		row := p.Pix[y*p.Stride:][:p.Width]
		for ; len(row) > 8; row = row[8:] {
			x := binary.LittleEndian.Uint64(row)
			counts[0][byte(x)]++
			counts[1][byte(x>>8)]++
			counts[2][byte(x>>16)]++
			counts[3][byte(x>>24)]++
			counts[4][byte(x>>32)]++
			counts[5][byte(x>>40)]++
			counts[6][byte(x>>48)]++
			counts[7][byte(x>>56)]++
		}
		for _, x := range row {
			counts[0][x]++
		}
	}
	for i := 1; i < len(counts); i++ {
		for x, count := range &counts[i] {
			counts[0][x] += count
		}
	}
	return counts[0]
}

// log2 returns log₂n, rounded down, for n ≥ 1. Squaring doubles a logarithm, so
// each squaring of the mantissa yields one more bit.
func log2(n uint32) int64 {
	whole := bits.Len32(n) - 1
	log, mantissa := int64(whole), uint64(n)<<(31-whole) // 2³¹ stands for 1
	for range logBits {
		mantissa *= mantissa
		bit := mantissa >> 63
		log, mantissa = log<<1|int64(bit), mantissa>>(31+bit)
	}
	return log
}
