package rate

import (
	"math"
	"os"
	"strconv"

	"github.com/rqmf/rqmf/internal/rate/entropy"
	"github.com/rqmf/rqmf/internal/rate/lapped"
	"gonum.org/v1/gonum/mat"
)

var Knobs = map[string]float64{}

func K(name string, def float64) float64 {
	if v, ok := Knobs[name]; ok {
		return v
	}
	if s := os.Getenv("K_" + name); s != "" {
		v, _ := strconv.ParseFloat(s, 64)
		return v
	}
	return def
}

func init() { Setup() }

func Setup() {
	a := []float64{1.0745, 0.4612, 0.2182, 0.0776, -0.5099, 1.0261, 0.2267, 0.1237, -0.0834, -0.2324, 1.0423, 0.1511, -0.0049, -0.0493, -0.0996, 1.078}
	b := []float64{0.8358, 0.6407, 0.2653, 0.2653, -0.5432, 0.7805, 0.5431, 0.2249, 0.1503, -0.363, 0.9817, 0.3629, -0.0528, 0.0527, -0.1275, 1.1082}
	w := mat.NewDense(4, 4, nil)
	t := K("blend", 0)
	for i := range a {
		w.Set(i/4, i%4, a[i]*(1-t)+b[i]*t)
	}
	var inv mat.Dense
	inv.Inverse(w)
	for i := range 4 {
		for j := range 4 {
			e := 0.0
			if i == j {
				e = 1
			}
			lapped.ForwardFilter[i][j] = int16(math.Round((w.At(i, j) - e) * 16384))
			lapped.InverseFilter[i][j] = int16(math.Round((inv.At(i, j) - e) * 16384))
		}
	}
	for k := range 8 {
		var s [20]float64
		for n := range 8 {
			s[6+n] = math.Cos(float64((2*n+1)*k)*math.Pi/16) / 2
			if k == 0 {
				s[6+n] /= math.Sqrt2
			}
		}
		for _, at := range []int{6, 14} {
			var d [4]float64
			for i := range 4 {
				d[i] = s[at-1-i] - s[at+i]
			}
			for i := range 4 {
				c := 0.0
				for j := range 4 {
					c += d[j] * float64(lapped.InverseFilter[i][j]) / 32768
				}
				s[at-1-i] += c
				s[at+i] -= c
			}
		}
		n, nh := 0.0, 0.0
		for i := 1; i < 19; i++ {
			n += s[i] * s[i]
			nh += (math.Pow(.75*s[i]+.25*s[i-1], 2) + math.Pow(.75*s[i]+.25*s[i+1], 2)) / 2
		}
		tilt := 1 + K("tilt", 0)*float64(k)/7
		fullSizeWidths[k] = int(256/math.Sqrt(n)*tilt + .5)
		halfSizeWidths[k] = int(256/math.Sqrt(n)*math.Pow(n/nh, K("hw", .5))*tilt + .5)
		th := float64(k) * math.Pi / 16
		c, sn := math.Cos(th/2), math.Sin(th/2)
		poolingGains[k] = int32(256*math.Pow(c*c/(math.Pow(c, 6)+math.Pow(sn, 6)), K("pg", 1)) + .5)
	}
	MeanWidth = int(K("mean", 240))
	nonzeroPrice, magnitudePrice, changePrice = int(K("nz", 10)), int(K("mag", 26)), int(K("chg", 128))
	proximalV = int(K("mv", 20))
	chromaHalf = K("ch", .5)
	entropy.TrimBase, entropy.TrimGap, entropy.TrimSole = int(K("tb", 168)), int(K("tg", 4)), int(K("ts", 0))
	entropy.SetKeep(K("kl", 0), K("kb", 0))
}
