package study

import (
	"bytes"
	"encoding/csv"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Table is rows of text. An empty cell has no value.
type Table struct {
	Title   string     `json:"title"`
	Columns []string   `json:"columns"`
	Rows    [][]string `json:"rows"`
}

func (t *Table) add(cells ...string) { t.Rows = append(t.Rows, cells) }

// String aligns the first column to the left, and the others to the right.
func (t Table) String() string {
	lines, widths := append([][]string{t.Columns}, t.Rows...), make([]int, len(t.Columns))
	for _, cells := range lines {
		for i, cell := range cells {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var text strings.Builder
	text.WriteString(t.Title + "\n")
	for _, cells := range lines {
		for i, cell := range cells {
			if cell == "" {
				cell = "-"
			}
			gap := strings.Repeat(" ", max(widths[i]-utf8.RuneCountInString(cell), 0))
			if i == 0 {
				text.WriteString(cell + gap)
			} else {
				text.WriteString("  " + gap + cell)
			}
		}
		text.WriteString("\n")
	}
	return text.String()
}

func (s *runner) saveTable(ending string, t Table) error {
	var file bytes.Buffer
	if err := csv.NewWriter(&file).WriteAll(append([][]string{t.Columns}, t.Rows...)); err != nil {
		return err
	}
	return s.save(ending, file.Bytes())
}

// fixed writes x with this many decimals, or as few as it needs if that is -1.
func fixed(x float64, decimals int) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}
