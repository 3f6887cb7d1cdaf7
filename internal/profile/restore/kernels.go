package restore

// filterStripPlain filters a row of n patches, whose first pixel is reach rows and
// columns into src. The kernel rounds n up to four.
func filterStripPlain(dst, src []byte, dstStride, stride, n int, set *filterSet, clip uint8, busy uint32) {
	for left := 0; left < 8*n; left += 8 {
		corner := reach*stride + reach + left
		f := &set[classOf(src, corner, stride, busy)]
		for y := range 8 {
			for x := range 8 {
				at, sum := corner+y*stride+x, 0
				for i, pair := range pairs {
					clipped, mean := terms(src, at, pair.y*stride+pair.x, int(clip))
					sum += clipped*int(f.weights[i][0]) + mean*int(f.weights[i][1])
				}
				change := (int(int16(sum)) + 1<<(weightBits-1)) >> weightBits
				dst[y*dstStride+left+x] = byte(min(max(int(src[at])+change, 0), 255))
			}
		}
	}
}

// terms returns how a pair of neighbours differs from the pixel between them.
func terms(src []byte, at, offset, clip int) (clippedSum, mean int) {
	a, b := int(src[at-offset])-int(src[at]), int(src[at+offset])-int(src[at])
	return min(max(a, -clip), clip) + min(max(b, -clip), clip), (a + b + 1) >> 1
}

func classOf(src []byte, corner, stride int, busy uint32) int {
	var across, down, falling, rising int
	for y := range 8 {
		row, below := src[corner+y*stride:][:9], src[corner+(y+1)*stride:][:9]
		for x := range 8 {
			across += distance(row[x], row[x+1])
			down += distance(row[x], below[x])
			falling += distance(row[x], below[x+1])
			rising += distance(row[x+1], below[x])
		}
	}
	activity := 0
	for activity < activityClasses-1 && across+down > int(busy)<<activity {
		activity++
	}
	return (activity*leanClasses+lean(across, down))*leanClasses + lean(falling, rising)
}

func distance(a, b byte) int { return max(int(a)-int(b), int(b)-int(a)) }

// lean grades how much larger a is than b, from 0 to 4.
func lean(a, b int) int {
	grade := func(a, b int) int {
		switch {
		case a > 2*b:
			return 2
		case 4*a > 5*b:
			return 1
		default:
			return 0
		}
	}
	return 2 + grade(a+4, b+4) - grade(b+4, a+4)
}
