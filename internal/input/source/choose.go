package source

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/input/labels"
)

// A choice is what the user's patterns say of files.
type choice struct {
	include, exclude, keep patterns
	leftOut                tally // images that they made no inputs
}

func newChoice(o *Options) (c choice, err error) {
	var errs [3]error
	c.include, errs[0] = newPatterns("--include", o.Take)
	c.exclude, errs[1] = newPatterns("--exclude", o.Leave)
	c.keep, errs[2] = newPatterns("--keep", o.Keep)
	return c, errors.Join(errs[:]...)
}

func (c *choice) any() bool { return len(c.include)+len(c.exclude)+len(c.keep) > 0 }

// wants judges an image by its name, and by that of the archive or table that holds it.
func (c *choice) wants(top, name, container string) bool {
	included := len(c.include) == 0 || c.include.matches(top, name) || c.include.matches(top, container)
	return !c.exclude.matches(top, name) && included
}

// flags names those that were given.
func (c *choice) flags() string {
	var given []string
	c.each(func(flag string, _ *pattern) { given = append(given, flag) })
	return strings.Join(slices.Compact(given), " and ")
}

func (c *choice) each(visit func(flag string, p *pattern)) {
	for k, all := range []patterns{c.include, c.exclude, c.keep} {
		for _, p := range all {
			visit([]string{"--include", "--exclude", "--keep"}[k], p)
		}
	}
}

// below parts a file's name at its origin's top.
func (t *table) below(file int) (top, name string) {
	top = t.originOf(file).top
	return top, strings.TrimPrefix(t.nameOf(file), top)
}

// findWrapper lets patterns start inside the folder that holds all of an archive, as they would once it is unpacked.
func (b *Builder) findWrapper(r *root) {
	for file := r.first; file < r.end; file++ {
		name := strings.TrimPrefix(b.nameOf(file), r.prefix)
		if _, isArchive := b.originOf(file).Holder.(*archiveFile); file == r.first && isArchive {
			r.wrapper = above(name)
		}
		for !strings.HasPrefix(name, r.wrapper) {
			r.wrapper = above(r.wrapper)
		}
	}
	for file := r.first; file < r.end; file++ {
		b.originOf(file).top = r.prefix + r.wrapper
	}
}

// chooseByPatterns settles which files are inputs, members, and kept with the dataset.
func (b *Builder) chooseByPatterns() {
	for file := 0; b.choice.any() && file < b.files(); file++ {
		top, name := b.below(file)
		switch e := b.entry(file); {
		case e.role == inputFile && !b.choice.wants(top, name, b.originOf(file).container):
			e.role = unwanted
			b.choice.leftOut.add(name)
			b.noteFolderOf(file)
		case e.role == datasetFile && b.choice.exclude.matches(top, name):
			e.role = unwanted
		}
	}
	b.inputs, b.kept = b.withRole(inputFile), b.withRole(datasetFile)
	if !b.choice.any() {
		return
	}
	b.members = slices.DeleteFunc(b.members, b.dropIfExcluded)
	b.passOnMembers()
	for k := range b.roots {
		b.roots[k].dropRuledOut(&b.choice)
	}
	b.choice.each(func(flag string, p *pattern) {
		if !p.used && b.Len() > 0 {
			_, example := b.below(b.file(0))
			b.Warn("%s %q matches nothing; patterns match names below the input, such as %q", flag, p.given, example)
		}
	})
}

func (b *Builder) dropIfExcluded(m member) bool {
	top, name := b.below(int(m.file))
	inner := b.entry(int(m.file)).role == innerMember
	if inner && !m.hasPath {
		_, name = b.below(int(m.owner))
		name = withoutExtension(name) + "." + b.suffixes[m.suffix]
	}
	if !b.choice.exclude.matches(top, name) {
		return false
	}
	if inner {
		b.replaced[m.owner] = append(b.replaced[m.owner], b.suffixes[m.suffix])
	}
	return true
}

// passOnMembers gives 0.json to 0.right.jpg if 0.left.jpg, which had it as the sample's first image, is left out.
func (b *Builder) passOnMembers() {
	before := Listing{members: slices.Clone(b.members)}
	for k, m := range b.members {
		owner, name := int(m.owner), b.nameOf(int(m.file))
		if b.entry(owner).role != unwanted || b.entry(int(m.file)).role != memberFile {
			continue
		}
		key, suffix := splitKey(name)
		for next := owner + 1; suffix == b.suffixes[m.suffix] && next < b.files() && strings.HasPrefix(b.nameOf(next), key+"."); next++ {
			if b.entry(next).role == inputFile && !slices.ContainsFunc(before.membersOf(next), func(own member) bool { return own.suffix == m.suffix }) {
				b.members[k].owner = int32(next)
				break
			}
		}
	}
	b.sortMembers()
}

// dropRuledOut forgets the folders that the patterns rule out by name, so that
// they are no classes. One that merely has no matching image keeps its number.
func (r *root) dropRuledOut(c *choice) {
	r.folders = slices.DeleteFunc(r.folders, func(folder string) bool {
		top := r.prefix
		if rest, ok := strings.CutPrefix(folder, r.wrapper); ok && rest != "" {
			top, folder = top+r.wrapper, rest
		}
		return c.exclude.covers(top, folder) || len(c.include) > 0 && !c.include.reaches(top, folder)
	})
}

// chooseByList keeps the inputs that Options.Only names.
func (b *Builder) chooseByList() error {
	if b.Only == "" {
		return nil
	}
	var how labels.Reading
	if b.Labels == "" || b.Labels == b.Only {
		how.NameColumn = b.NameColumn
	}
	var named []int
	var fit labels.Fit
	text, x, err := b.listAt(b.Only, labels.NewIndex(b.Listing, b.encoding))
	if err == nil {
		named, fit, err = labels.Choose(text, x, how, b.Only == b.Labels)
	}
	if err = cmp.Or(err, fit.Garbled); err != nil {
		return fmt.Errorf("list %s: %w", b.Only, err)
	}
	b.inputs = b.Select(named).inputs
	b.noteFit(b.Only, fit, b.choice.leftOut.count == 0)
	return nil
}

// isChosen reports whether the patterns leave an image file an input.
func (b *Builder) isChosen(file int) bool {
	top, name := b.below(file)
	return !b.choice.keep.matches(top, name) && b.choice.wants(top, name, b.originOf(file).container)
}
