package entropy

import "math"

func SetKeep(lambda, bias float64) {
	for i := range models() {
		m := &models()[i]
		for l := range levels {
			f := m.Contexts[innerContexts+l].Frequency
			m.Keep[l] = uint16(max(0, min(300, 128+128*lambda*(1+bias+math.Log2(float64(f[0]+1)/float64(f[1]+1))))))
		}
	}
}
