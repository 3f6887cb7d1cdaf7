package device

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ErrSpec marks a description of a device that is not of the form
// auto, cpu or cuda[:N[,N...]].
var ErrSpec = errors.New("the device must be auto, cpu, cuda or cuda:N[,N...]")

type choice struct {
	kind     string // auto, cpu or cuda
	ordinals []int  // nil: every GPU
}

// CheckSpec reports whether [Open] would understand spec, without touching a device.
func CheckSpec(spec string) error {
	_, err := parse(spec)
	return err
}

func parse(spec string) (choice, error) {
	kind, list, numbered := strings.Cut(spec, ":")
	c := choice{kind: kind}
	if !numbered && (kind == "auto" || kind == "cpu" || kind == "cuda") {
		return c, nil
	}
	if kind != "cuda" {
		return c, fmt.Errorf("%w, not %q", ErrSpec, spec)
	}
	for field := range strings.SplitSeq(list, ",") {
		n, err := strconv.ParseUint(field, 10, 16)
		if err != nil {
			return c, fmt.Errorf("%w, not %q", ErrSpec, spec)
		}
		if slices.Contains(c.ordinals, int(n)) {
			return c, fmt.Errorf("%w with each N once, not %q", ErrSpec, spec)
		}
		c.ordinals = append(c.ordinals, int(n))
	}
	return c, nil
}
