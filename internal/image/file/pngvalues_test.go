package imagefile

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestUnfilterRunsIsUnfilter(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		filter, size := byte(random.IntN(5)), 1+random.IntN(4)/3
		row := make([]byte, size*(1+random.IntN(50)))
		above, level := make([]byte, len(row)), byte(0)
		for i := range row {
			if random.IntN(12) == 0 {
				level = byte(100 * random.IntN(3))
			}
			if above[i] = level; random.IntN(20) == 0 {
				row[i] = byte(100 * random.IntN(3))
			}
		}
		got, want := bytes.Clone(row), bytes.Clone(row)
		if unfilterRuns(filter, got, above, size) != nil || unfilter(filter, want, above, size) != nil || !bytes.Equal(got, want) {
			t.Fatalf("filter %d on %v under %v: got %v, want %v", filter, row, above, got, want)
		}
	}
}
