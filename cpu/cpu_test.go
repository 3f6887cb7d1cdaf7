package cpu

import (
	"testing"

	"github.com/rqmf/rqmf/factor/parity"
)

func TestParity(t *testing.T) {
	for _, c := range parity.Cases() {
		t.Run(c.Name, func(t *testing.T) {
			if err := c.Run(t.Context(), New(1)); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestQuickParity(t *testing.T) {
	if err := parity.Quick(t.Context(), New(0)); err != nil {
		t.Error(err)
	}
}
