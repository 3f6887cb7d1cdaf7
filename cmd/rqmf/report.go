package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// An object is a summary for --json.
type object = map[string]any

func nilIfZero(x float64) any {
	if x == 0 {
		return nil
	}
	return x
}

// A table is a summary for people: a name and a value on each line.
type table struct{ strings.Builder }

// row adds a line, unless the value is empty.
func (t *table) row(name, value string) {
	if value != "" {
		fmt.Fprintf(&t.Builder, "%-13s%s\n", name, value)
	}
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// listCounts writes the counts that are not zero, as in "2 hidden, 1 not images".
func listCounts(counts map[string]int) string {
	var parts []string
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		if counts[what] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", counts[what], what))
		}
	}
	return strings.Join(parts, ", ")
}

func describeSize(onDisk, ofImages, ofInputs int64) string {
	text := formatBytes(onDisk)
	if formatBytes(ofImages) != text {
		text += " on disk, of which images " + formatBytes(ofImages)
	}
	if ofInputs > 0 {
		text += fmt.Sprintf("; %.1f%% of the input", 100*float64(onDisk)/float64(ofInputs))
	}
	return text
}

func describeTime(images int, elapsed time.Duration, withRate bool) string {
	text := fmt.Sprintf("%.2f s", elapsed.Seconds())
	if withRate && images > 1 {
		text += fmt.Sprintf(", %s images/s", formatRate(float64(images)/elapsed.Seconds()))
	}
	return text
}

// printable keeps a name from a file on one line, and away from the terminal's controls.
func printable(text string) string {
	if !strings.ContainsFunc(text, unicode.IsControl) {
		return text
	}
	var escaped strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) {
			escaped.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}
