package lanes

// A mean is predicted by making the patch meet its neighbours. These weigh, in 64ths,
// the other's mean, and the first and second frequency across their border.
const meanWeight, slopeWeight, bendWeight = 64, -82, 54

// A head is the start of a patch's row of U.
type head = [6]int16

func fromLeft(here, left *head) int { return meet(here, left, 1, 3) }
func fromAbove(here, up *head) int  { return meet(here, up, 2, 5) }

// meet returns 64 times the mean that makes a patch meet another.
func meet(here, other *head, slope, bend int) int {
	return meanWeight*int(other[0]) + slopeWeight*(int(other[slope])+int(here[slope])) + bendWeight*(int(other[bend])-int(here[bend]))
}

// predicted takes the sum of two guesses.
func predicted(sum int) int16 { return int16(min(max((sum+64)>>7, -maxEntry), maxEntry)) }

func (p Plane) head(patch int) *head { return (*head)(p.U[64*patch:]) }

// subtractMeans replaces each mean by how far its prediction misses it.
func (p Plane) subtractMeans() {
	for first := len(p.U)/64 - p.Across; first > 0; first -= p.Across {
		for i := first + p.Across - 1; i > first; i-- {
			here := p.head(i)
			here[0] -= predicted(fromLeft(here, p.head(i-1)) + fromAbove(here, p.head(i-p.Across)))
		}
		p.head(first)[0] -= predicted(2 * fromAbove(p.head(first), p.head(first-p.Across)))
	}
	for i := p.Across - 1; i > 0; i-- {
		p.head(i)[0] -= predicted(2 * fromLeft(p.head(i), p.head(i-1)))
	}
}

// addMeans undoes subtractMeans.
func (p Plane) addMeans() {
	for i := 1; i < p.Across; i++ {
		p.head(i)[0] += predicted(2 * fromLeft(p.head(i), p.head(i-1)))
	}
	for first := p.Across; first < len(p.U)/64; first += p.Across {
		p.head(first)[0] += predicted(2 * fromAbove(p.head(first), p.head(first-p.Across)))
		if p.Across > 1 {
			addMeans(p.U[64*first:][:64*p.Across], p.U[64*(first-p.Across):64*first])
		}
	}
}

// addMeansPlain finishes a row of two or more patches, whose first is finished.
func addMeansPlain(row, above []int16) {
	for at := 64; at < len(row); at += 64 {
		here := (*head)(row[at:])
		here[0] += predicted(fromLeft(here, (*head)(row[at-64:])) + fromAbove(here, (*head)(above[at:])))
	}
}
