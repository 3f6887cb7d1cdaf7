package main

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

func jsonFlag(flags *pflag.FlagSet) *bool {
	return flags.Bool("json", false, "print the summary as one JSON object")
}

func workersFlag(flags *pflag.FlagSet) *int {
	return flags.Int("workers", 0, "use at most `N` processor cores (default all)")
}

// useWorkers holds the whole process, garbage collector included, to the cores
// that --workers asked for, and returns their number.
func useWorkers(asked int) (int, error) {
	switch available := runtime.GOMAXPROCS(0); {
	case asked < 0:
		return 0, usagef("--workers must be at least 1")
	case asked == 0:
		return available, nil
	case asked < available:
		runtime.GOMAXPROCS(asked)
	}
	return asked, nil
}

// wantOperands checks that there is one operand for each name.
func wantOperands(operands []string, names ...string) error {
	if len(operands) < len(names) {
		return usagef("%s is missing", names[len(operands)])
	}
	if len(operands) > len(names) {
		return usagef("unexpected argument %q", operands[len(names)])
	}
	return nil
}

// A choice is a flag that takes one of a few words.
type choice struct {
	value   string
	allowed []string
}

// choiceFlag declares a flag whose default is the first of the allowed words.
func choiceFlag(flags *pflag.FlagSet, name, usage string, allowed ...string) *string {
	c := &choice{allowed[0], allowed}
	flags.Var(c, name, usage)
	return &c.value
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c *choice) Set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(c.allowed, text) {
		return fmt.Errorf("choose one of %s", strings.Join(c.allowed, ", "))
	}
	c.value = text
	return nil
}

// A byteSize is a flag such as 500MB or 4GiB.
type byteSize int64

var byteUnits = map[string]float64{
	"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
}

func (s *byteSize) String() string { return strconv.FormatInt(int64(*s), 10) }
func (s *byteSize) Type() string   { return "SIZE" }

func (s *byteSize) Set(text string) error {
	text = strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "b")
	digits := strings.TrimRight(text, "kmgti")
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	bytes := number * byteUnits[text[len(digits):]]
	if inRange := bytes >= 1 && bytes < 1<<62; err != nil || !inRange {
		return errors.New("write a size such as 500MB, 1.5GB or 4GiB")
	}
	*s = byteSize(bytes + 0.5)
	return nil
}
