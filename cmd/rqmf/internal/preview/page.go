// Package preview writes the page on which a user chooses a setting by eye.
package preview

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/internal/base/units"
)

var (
	//go:embed page.html
	layout string
	//go:embed page.css
	style string
	//go:embed page.js
	script string
)

const mostClassesShown = 2000

// A Page is what there is to show.
type Page struct {
	Title, Summary string
	Warnings       []string
	// Settings start with the job's own. Each image has a version for each.
	Settings   []Setting
	Images     []Image
	InputBytes int64
	Classes    []batch.ClassSize
}

// A Setting is one stop of the slider.
type Setting struct {
	Name, Command string
	Bytes         int64
}

// A bar is a row of a chart. Bar is its length in percent.
type bar struct {
	Name, Size, Share, Command string
	Bar                        int64
}

// IsPage reports whether a file is a page that Write wrote, in any release.
func IsPage(content []byte) bool {
	return bytes.HasPrefix(content, []byte("<!DOCTYPE html>")) && bytes.Contains(content, []byte("'unsafe-inline'\">\n<title>rqmf preview: "))
}

// text shows a name that is not UTF-8 as far as it is.
func text(name string) string { return strings.ToValidUTF8(name, "\uFFFD") }

// Write writes the page as one file that needs nothing else.
func (p Page) Write(w io.Writer) error {
	order := make([]int, len(p.Settings))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(p.Settings[a].Bytes, p.Settings[b].Bytes) })
	longest := max(p.InputBytes, p.Settings[order[len(order)-1]].Bytes, 1)
	var settings []bar
	for _, s := range inOrder(p.Settings, order) {
		settings = append(settings, bar{
			Name: s.Name, Command: s.Command, Size: units.Bytes(s.Bytes), Bar: 100 * s.Bytes / longest,
			Share: fmt.Sprintf("%.0f%%", 100*float64(s.Bytes)/float64(max(p.InputBytes, 1))),
		})
	}
	images := slices.SortedFunc(slices.Values(p.Images), func(a, b Image) int {
		return cmp.Or(cmp.Compare(a.psnr, b.psnr), strings.Compare(a.Name, b.Name))
	})
	for i := range images {
		images[i].Versions = inOrder(images[i].Versions, order)
	}
	classes := classBars(p.Classes)
	return template.Must(template.New("page").Parse(layout)).Execute(w, struct {
		Title, Summary            string
		Warnings                  []string
		Style                     template.CSS
		Script                    template.JS
		Settings, Classes         []bar
		Input                     bar
		Images                    []Image
		Chosen, Last, MoreClasses int
	}{
		Title: text(p.Title), Summary: text(p.Summary), Warnings: p.Warnings, Style: template.CSS(style), Script: template.JS(script),
		Settings: settings, Classes: classes, Input: bar{Size: units.Bytes(p.InputBytes), Bar: 100 * p.InputBytes / longest},
		Images: images, Chosen: slices.Index(order, 0), Last: len(order) - 1, MoreClasses: len(p.Classes) - len(classes),
	})
}

func inOrder[T any](items []T, order []int) (ordered []T) {
	for _, i := range order {
		ordered = append(ordered, items[i])
	}
	return ordered
}

// classBars puts the largest classes first.
func classBars(classes []batch.ClassSize) (bars []bar) {
	classes = slices.SortedStableFunc(slices.Values(classes), func(a, b batch.ClassSize) int { return b.Images - a.Images })
	for _, c := range classes[:min(len(classes), mostClassesShown)] {
		bars = append(bars, bar{Name: text(c.Name), Size: strconv.Itoa(c.Images), Bar: int64(100 * c.Images / max(classes[0].Images, 1))})
	}
	return bars
}
