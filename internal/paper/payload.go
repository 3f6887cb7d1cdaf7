package paper

import (
	"bytes"
	"compress/flate"
	"errors"
	"io"

	"github.com/rqmf/rqmf/factor"
)

var errDamaged = errors.New("the coded factors are damaged")

// writePayload deflates the factors column by column.
func writePayload(planes []factors) []byte {
	var raw []byte
	for _, f := range planes {
		d := f.rank()
		raw = append(raw, byte(d))
		for _, entries := range [][]int16{f.v, f.u} {
			for j := range d {
				for i := j; i < len(entries); i += d {
					raw = append(raw, byte(entries[i]))
				}
			}
		}
	}
	var out bytes.Buffer
	w, _ := flate.NewWriter(&out, flate.BestSpeed)
	_, _ = w.Write(raw)
	_ = w.Close()
	return out.Bytes()
}

func readPayload(planes []factors, payload []byte) error {
	r := flate.NewReader(bytes.NewReader(payload))
	for i := range planes {
		f := &planes[i]
		var rank [1]byte
		if _, err := io.ReadFull(r, rank[:]); err != nil || rank[0] < 1 || rank[0] > factor.Width {
			return errDamaged
		}
		d := int(rank[0])
		f.u, f.v = resize(f.u, f.patches()*d), resize(f.v, factor.Width*d)
		for _, entries := range [][]int16{f.v, f.u} {
			column := make([]byte, len(entries)/d)
			for j := range d {
				if _, err := io.ReadFull(r, column); err != nil {
					return errDamaged
				}
				for k, x := range column {
					entries[k*d+j] = int16(int8(x))
				}
			}
		}
	}
	return nil
}
