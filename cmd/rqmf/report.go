package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rqmf/rqmf/internal/base/units"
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

func counted(n int, noun string) string { return count{n, "%d " + noun + "%s"}.String() }

// A count is a number, and a format for it and for a plural's ending.
type count struct {
	n      int
	format string
}

func (c count) String() string {
	if c.n == 1 {
		return fmt.Sprintf(c.format, c.n, "")
	}
	return fmt.Sprintf(c.format, c.n, "s")
}

// listCounts writes the counts that are not zero.
func listCounts(counts ...count) string {
	var parts []string
	for _, c := range counts {
		if c.n > 0 {
			parts = append(parts, c.String())
		}
	}
	return strings.Join(parts, ", ")
}

func describeFaults(images, shards int) string {
	return listCounts(count{images, "%d image%s"}, count{shards, "%d shard or manifest file%s"})
}

func describeMissed(images int, chromaMayHelp bool) string {
	if images == 0 {
		return ""
	}
	text := counted(images, "image") + " could not meet the target, and got the nearest"
	if chromaMayHelp {
		text += "; --chroma 444 allows a higher PSNR"
	}
	return text
}

func describeSize(onDisk, ofImages, ofInputs int64) string {
	text := units.Bytes(onDisk) + " on disk"
	if ofInputs > 0 {
		text += fmt.Sprintf(", %.1f%% of the input", 100*float64(onDisk)/float64(ofInputs))
	}
	if units.Bytes(ofImages) != units.Bytes(onDisk) {
		text += "; the images alone are " + units.Bytes(ofImages)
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
