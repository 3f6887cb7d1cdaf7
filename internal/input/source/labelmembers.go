package source

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A labelClaim is the label that a file such as 0.cls or 0.output.cls gives an image.
type labelClaim struct {
	image, text int32
	suffix      string
}

func (s *sorting) noteLabel(file int, c claim) {
	if s.choice.exclude.matches(s.below(file)) {
		return
	}
	for _, image := range c.images {
		if e := s.entry(file); e.isText {
			s.labels = append(s.labels, labelClaim{int32(image), e.label, strings.ToLower(c.rest)})
		}
	}
}

// applyLabels takes labels from one suffix: that of --label-column, or cls, or the only one.
func (s *sorting) applyLabels() error {
	present := map[string]bool{}
	for _, c := range s.labels {
		present[c.suffix] = true
	}
	isPlain := func(e *entry, file int) bool {
		return e.role == inputFile && e.isText && s.originOf(file).LabelSource == ""
	}
	for file := 0; file < s.files() && !present["cls"]; file++ {
		if isPlain(s.entry(file), file) {
			present["cls"] = true
		}
	}
	suffixes, wanted := slices.Sorted(maps.Keys(present)), "cls"
	switch {
	case len(suffixes) == 0 || s.Labels != "" || s.NoLabels:
		return nil
	case s.LabelColumn != "":
		if wanted = strings.ToLower(s.LabelColumn); !present[wanted] {
			wanted += ".cls"
		}
	case len(suffixes) == 1:
		wanted = suffixes[0]
	}
	if !present[wanted] {
		return fmt.Errorf("the labels could be in the members %s; name one with --label-column, or use --no-labels", strings.Join(suffixes, " or "))
	}
	for file := 0; file < s.files() && wanted != "cls"; file++ {
		if e := s.entry(file); isPlain(e, file) {
			e.label, e.isText = Unlabelled, false
		}
	}
	for _, c := range s.labels {
		switch e := s.entry(int(c.image)); {
		case c.suffix != wanted:
		case !e.isText:
			s.setLabelText(int(c.image), c.text)
		case e.label != c.text:
			return fmt.Errorf("%s has two .%s members, with the labels %.80q and %.80q; keep one, or use --labels or --no-labels",
				s.pathOf(int(c.image)), wanted, s.labelTexts.Text(e.label), s.labelTexts.Text(c.text))
		}
	}
	return nil
}
