package restore

// What follows lets the filter on another device take its numbers from this one.

// Weights returns, for each pair, those of a class's clipped sum and of its mean.
// The set after the last one changes nothing.
func Weights(set, class int) [len(pairs)][2]int8 {
	if set == setCount {
		return filter{}.weights
	}
	return filterSets()[set][class].weights
}

// Parts returns the strength's set for [Weights], how far a neighbour may differ, and the limit of the calmest class.
func (s Strength) Parts() (set, clip, busy int) {
	if s == (Strength{}) {
		return setCount, 0, 0
	}
	return s.set, int(s.clip), int(s.busy)
}
