package annotation

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/parallel"
	"github.com/rqmf/rqmf/internal/store/dataset"
)

// Gathered is the boxes of a whole dataset.
type Gathered struct {
	Images []Boxes
	// Classes has the names that the annotations give the labels.
	Classes map[int64]string
}

// A source is a kept file, or the members of one suffix.
type source struct {
	name         string
	boxes        map[int]Boxes // by image; one that it knows may have none
	classes      map[int64]string
	hasKeyPoints bool
	fault        error
}

// The standings of a source. Only those of the highest are used.
const (
	unrelated = iota
	empty     // it could have had boxes
	ofKeyPoints
	ofBoxes
)

func (s *source) standing() int {
	for _, b := range s.boxes {
		if len(b.Objects) > 0 && s.hasKeyPoints {
			return ofKeyPoints
		} else if len(b.Objects) > 0 {
			return ofBoxes
		}
	}
	if len(s.boxes) == 0 || s.fault != nil {
		return unrelated
	}
	return empty
}

// Gather reads the boxes of all images, from COCO's files or from YOLO's or VOC's members.
// It takes only the sources that have choice in their names.
func Gather(ctx context.Context, d *dataset.Dataset, choice string) (Gathered, error) {
	sources, err := fromMembers(ctx, d, choice)
	if err != nil {
		return Gathered{}, err
	}
	for _, f := range d.Files() {
		if mayBeCOCO(f.Name, choice) {
			s, err := fromCOCO(d, f)
			if err != nil {
				return Gathered{}, err
			}
			sources = append(sources, s)
		}
	}
	var faults []error
	best := unrelated
	for _, s := range sources {
		best, faults = max(best, s.standing()), append(faults, s.fault) // captions are no boxes, but a fault may be why there are none
	}
	if best == unrelated {
		return Gathered{}, errors.Join(errors.New("it has no boxes in the form of COCO, YOLO or VOC"), errors.Join(faults...))
	}
	sources = slices.DeleteFunc(sources, func(s *source) bool { return s.standing() < best })
	return join(d, sources)
}

func join(d *dataset.Dataset, sources []*source) (Gathered, error) {
	all := Gathered{Images: make([]Boxes, len(d.Images)), Classes: map[int64]string{}}
	from := make([]*source, len(d.Images))
	for _, s := range sources {
		if s.fault != nil {
			return all, s.fault
		}
		for _, i := range slices.Sorted(maps.Keys(s.boxes)) {
			if from[i] != nil {
				return all, fmt.Errorf("both %s and %s give boxes for %s; choose one, as in target=%q", from[i].name, s.name, d.Images[i].Name, "boxes:"+s.name)
			}
			from[i], all.Images[i] = s, s.boxes[i]
		}
		for label, name := range s.classes {
			if other, known := all.Classes[label]; known && other != name {
				return all, fmt.Errorf("%s calls class %d %q, and another source calls it %q; choose one, as in target=%q", s.name, label, name, other, "boxes:"+s.name)
			}
			all.Classes[label] = name
		}
	}
	return all, nil
}

func fromMembers(ctx context.Context, d *dataset.Dataset, choice string) ([]*source, error) {
	const readers = 16
	type parsed struct {
		suffix string
		boxes  Boxes
		fault  error
	}
	isChosen := func(suffix string) bool { return formatOf(suffix) != nil && strings.Contains(suffix, choice) }
	found := make([][]parsed, len(d.Images))
	err := parallel.For(len(d.Images), readers, func(i int) error {
		m := d.Images[i]
		if !slices.ContainsFunc(m.Extras, isChosen) || ctx.Err() != nil {
			return ctx.Err()
		}
		sample, err := m.ReadSample(new([]byte))
		if errors.Is(err, codec.ErrDamaged) {
			return nil // reading the image will say so
		} else if err != nil {
			return m.Blame(err)
		}
		for k, member := range sample.Extras {
			if isChosen(member.Ext) {
				boxes, err := formatOf(member.Ext)(member.Data, image.Pt(m.OriginalSize()))
				if err != nil {
					err = fmt.Errorf("%s: %w", m.MemberPath(k), err)
				}
				found[i] = append(found[i], parsed{member.Ext, boxes, err})
			}
		}
		return nil
	})
	bySuffix := map[string]*source{}
	for i, members := range found {
		for _, p := range members {
			s := cmp.Or(bySuffix[p.suffix], &source{name: p.suffix, boxes: map[int]Boxes{}})
			bySuffix[p.suffix], s.boxes[i], s.fault = s, p.boxes, cmp.Or(s.fault, p.fault)
		}
	}
	sources := slices.SortedFunc(maps.Values(bySuffix), func(a, b *source) int { return cmp.Compare(a.name, b.name) })
	numberNames(sources)
	return sources, err
}

// numberNames numbers VOC's classes in the order of their names. It starts at 1, as detectors keep 0 for the background.
func numberNames(sources []*source) {
	each := func(visit func(s *source, o *Object)) {
		for _, s := range sources {
			for _, b := range s.boxes {
				for k := range b.Objects {
					if b.Objects[k].name != "" {
						visit(s, &b.Objects[k])
					}
				}
			}
		}
	}
	numbers := map[string]int64{}
	each(func(s *source, o *Object) { numbers[o.name] = 0 })
	classes := map[int64]string{}
	for i, name := range slices.Sorted(maps.Keys(numbers)) {
		numbers[name], classes[int64(i+1)] = int64(i+1), name
	}
	each(func(s *source, o *Object) { o.Label, s.classes = numbers[o.name], classes })
}

func fromCOCO(d *dataset.Dataset, file dataset.File) (*source, error) {
	content, err := file.Read()
	if err != nil {
		return nil, err
	}
	f, err := parseCOCO(bytes.NewReader(content))
	s := &source{name: file.Name, boxes: map[int]Boxes{}, classes: f.classes, hasKeyPoints: f.hasKeyPoints}
	if err != nil {
		if err = fmt.Errorf("%s: %w", file.Name, err); len(f.objects) > 0 {
			return nil, err
		}
		s.fault = err
		return s, nil
	}
	if len(f.objects)+len(f.classes) == 0 { // it has captions, say
		return s, nil
	}
	var known map[int]*cocoImage
	known, s.fault = f.match(d, file.Name)
	for i, m := range known {
		s.boxes[i] = f.boxes(m, image.Pt(d.Images[i].OriginalSize()))
	}
	return s, nil
}

// match returns what the file calls each of the dataset's images that it knows.
func (f *cocoFile) match(d *dataset.Dataset, file string) (known map[int]*cocoImage, fault error) {
	byName := map[string][]int{}
	for i, m := range d.Images {
		byName[path.Base(m.Name)] = append(byName[path.Base(m.Name)], i)
	}
	known, fits := map[int]*cocoImage{}, map[int]int{}
	for k := range f.images {
		name := f.images[k].name()
		best, fit, tied := bestFit(d, byName[name[len(name)-1]], name, file)
		switch {
		case tied:
			fault = fmt.Errorf("%s names %s, and several images have that name", file, path.Join(name...))
		case best < 0 || fit < fits[best]:
		default:
			fits[best], known[best] = fit, &f.images[k]
		}
	}
	return known, fault
}

// bestFit returns the image whose path ends most as a name does and, among equals, lies nearest to the file that has the name.
func bestFit(d *dataset.Dataset, candidates []int, name []string, file string) (best, fit int, tied bool) {
	const perPart = 1 << 10
	best = -1
	for _, i := range candidates {
		parts, same := strings.Split(d.Images[i].Name, "/"), 0
		for same < min(len(parts), len(name)) && parts[len(parts)-1-same] == name[len(name)-1-same] {
			same++
		}
		score := same * perPart
		for _, folder := range parts[:len(parts)-1] { // as in train/notes.json, or annotations/instances_train.json
			if strings.Contains(file, folder) {
				score++
			}
		}
		if score > fit {
			best, fit, tied = i, score, false
		} else if score == fit {
			tied = true
		}
	}
	return best, fit, tied
}
