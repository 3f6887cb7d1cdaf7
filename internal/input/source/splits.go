package source

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/lazy"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// A split is a folder or a table that is named as one.
type split struct {
	name string
	// rest is the same for those that are splits of one dataset.
	rest string
	// above and pattern together match its images.
	above, pattern string
}

var (
	shardedName = lazy.Regexp(`^([^.]+)-[0-9]{5}-of-[0-9]{5}`)
	globSigns   = lazy.Regexp(`[][*?{}\\]`)
	plainWord   = lazy.Regexp(`^[\pL0-9_./:=-]+$`)
)

func literal(name string) string { return globSigns().ReplaceAllString(name, `\$0`) }

// forShell returns words as they would be typed.
func forShell(words ...string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		if !plainWord().MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

// splitOf returns the first split in the path of a folder, which ends in a slash, or of a table. Any
// word for a split counts in a table's path. A folder such as test_tube needs a twin, such as train_tube.
func splitOf(name string) (s split) {
	isTable := !strings.HasSuffix(name, "/")
	for part := range strings.SplitAfterSeq(name, "/") {
		word, isFolder := strings.CutSuffix(part, "/")
		found, sharded := labels.SplitIn(word), shardedName().FindStringSubmatch(word)
		switch {
		case sharded != nil && !isFolder:
			return split{sharded[1], "", s.above, literal(sharded[1]) + "-*"}
		case found.Name != "" && !isFolder:
			return split{found.Name, "", s.above, literal(word[:found.End+1]) + "*"}
		case found.Name != "" && (found.Whole || isTable):
			return split{found.Name, "", s.above, literal(word)}
		case found.Name != "":
			return split{found.Name, word[:found.Start] + "/" + word[found.End:], s.above, literal(word)}
		}
		s.above += literal(part)
	}
	return split{}
}

// checkSplits stops a job whose input holds several splits, unless the user has chosen them. Folders that are
// inputs themselves were chosen, but tables are often named by a wildcard.
func (b *Builder) checkSplits(paths []string) error {
	if b.Only != "" {
		return nil
	}
	var tables []split
	for _, r := range b.roots {
		var folders []split
		latest := "/"
		for file := r.first; file < r.end; file++ {
			o, place := b.originOf(file), b.originOf(file).container
			_, isTable := o.Holder.(*parquetFile)
			if _, isMask := b.masks[int32(file)]; isMask || b.entry(file).role != inputFile || o.LabelSource != "" && !isTable {
				continue
			}
			if !isTable {
				place = strings.TrimPrefix(above(b.nameOf(file)), r.prefix)
			}
			if place == latest || !b.isChosen(file) {
				continue
			}
			if latest = place; isTable {
				tables = append(tables, splitOf(place))
			} else if s := splitOf(place); s.name != "" && b.Labels != fromFolders {
				folders = append(folders, s)
			}
		}
		if err := b.refuseToMix(folders, paths); err != nil {
			return err
		}
	}
	return b.refuseToMix(tables, paths)
}

func (b *Builder) refuseToMix(found []split, paths []string) error {
	first, mixed := map[string]string{}, map[string]bool{} // by rest
	for _, s := range found {
		first[s.rest] = cmp.Or(first[s.rest], s.name)
		mixed[s.rest] = mixed[s.rest] || s.name != "" && s.name != first[s.rest]
	}
	splits, chosen := map[string][]split{}, true
	for _, s := range found {
		if mixed[s.rest] && s.name != "" {
			splits[s.name], chosen = append(splits[s.name], s), chosen && b.isIncluded(s.name)
		}
	}
	if chosen {
		return nil
	}
	names := slices.Sorted(maps.Keys(splits))
	if at := slices.Index(names, "train"); at > 0 {
		names = slices.Insert(slices.Delete(names, at, at+1), 0, "train")
	}
	return b.splitCommands(names, splits, paths)
}

// isIncluded reports whether some --include spells out a split.
func (b *Builder) isIncluded(name string) bool {
	return slices.ContainsFunc(b.Take, func(glob string) bool {
		return strings.Contains(strings.ToLower(glob), strings.ToLower(name)) || labels.SplitIn(strings.ReplaceAll(glob, "*", "/")).Name == name
	})
}

// patternsOf returns few that match a split.
func patternsOf(parts []split) (globs []string) {
	const most = 3
	var anywhere []string
	for _, s := range parts {
		glob := s.above + s.pattern
		if !strings.HasSuffix(glob, "*") { // a folder's bare name would match at any depth
			glob += "/*"
		}
		globs, anywhere = append(globs, glob), append(anywhere, s.pattern)
	}
	if globs = slices.Compact(slices.Sorted(slices.Values(globs))); len(globs) <= most {
		return globs
	} else if globs = slices.Compact(slices.Sorted(slices.Values(anywhere))); len(globs) <= most {
		return globs
	}
	return []string{"*" + globs[0][labels.SplitIn(globs[0]).Start:]}
}

// splitCommands tries each split, so that its command has the flags that it needs.
func (b *Builder) splitCommands(names []string, splits map[string][]split, paths []string) error {
	const mostTried = 8
	output := strings.TrimRight(cmp.Or(b.Exclude, "OUT"), `/\`)
	mixed := &SplitsError{inputs: paths, Reason: fmt.Sprintf("%s holds the splits %s; compress each by itself, or give an --include for each to mix them",
		strings.Join(paths[:min(len(paths), 2)], " with "), strings.Join(names, ", "))}
	flags, classes, fullest := make([][]string, len(names)), make([][]string, len(names)), 0
	for k, name := range names {
		flag, globs := "--include", patternsOf(splits[name])
		if len(b.Take) > 0 { // another would add to what it takes
			flag, globs = "--exclude", nil
			for _, other := range slices.Delete(slices.Clone(names), k, k+1) {
				globs = append(globs, patternsOf(splits[other])...)
			}
		}
		for _, glob := range globs {
			flags[k] = append(flags[k], flag, glob)
		}
		if k < mostTried {
			var needed []string
			classes[k], needed = b.try(flag, globs, paths)
			flags[k] = append(flags[k], needed...)
		}
		if len(classes[k]) > len(classes[fullest]) {
			fullest = k
		}
	}
	// The split with the most classes comes first, and lends its numbers to those that have some of them.
	mixed.flags = [][]string{append(flags[fullest], "-o", output+"-"+names[fullest])}
	isOther := func(class string) bool { return !slices.Contains(classes[fullest], class) }
	for k, name := range names {
		if classes[k] != nil && b.ClassList == "" && !slices.Equal(classes[k], classes[fullest]) && !slices.ContainsFunc(classes[k], isOther) {
			flags[k] = append(flags[k], "--classes", output+"-"+names[fullest])
		}
		if k != fullest {
			mixed.flags = append(mixed.flags, append(flags[k], "-o", output+"-"+name))
		}
	}
	return mixed
}

// A SplitsError says that an input holds several splits.
type SplitsError struct {
	Reason string
	inputs []string
	flags  [][]string // by split
}

// Commands returns one for each split, given the arguments that they share, without the output.
func (e *SplitsError) Commands(arguments []string) (commands []string) {
	for _, flags := range e.flags {
		commands = append(commands, forShell(slices.Concat([]string{"rqmf", "compress"}, arguments, flags)...))
	}
	return commands
}

func (e *SplitsError) Error() string {
	return e.Reason + ": " + strings.Join(e.Commands(e.inputs), "; ")
}

// A question is an error with two readings, and the file of labels for the likelier one.
type question struct {
	error
	labels string
}

// try settles a copy of the listing under further patterns, and returns its classes and the flags that it needs.
func (b *Builder) try(flag string, globs, paths []string) (classes, flags []string) {
	o := b.Options
	if flag == "--include" {
		o.Take = globs
	} else {
		o.Leave = slices.Concat(o.Leave, globs)
	}
	trial := b.clone(o)
	if q, asked := errors.AsType[question](trial.settle(paths)); asked {
		o.Labels, flags = q.labels, []string{"--labels", q.labels}
		trial = b.clone(o)
		_ = trial.settle(paths) // its command will say what is wrong
	}
	return trial.Classes, flags
}

// clone copies what [Builder.settle] changes.
func (b *Builder) clone(o Options) *Builder {
	c, l, t := *b, *b.Listing, table{slices.Clone(b.pages), slices.Clip(b.origins)}
	c.Options, c.Listing, l.table = o, &l, &t
	c.choice, _ = newChoice(&o) // the patterns are sound
	for i, p := range t.pages {
		t.pages[i] = page{slices.Clone(p.entries), slices.Clip(p.names)}
	}
	c.roots, c.suffixIDs = slices.Clone(b.roots), maps.Clone(b.suffixIDs)
	for i, r := range c.roots {
		c.roots[i].folders = slices.Clone(r.folders)
	}
	l.members, l.suffixes, l.faults, l.replaced = slices.Clone(l.members), slices.Clip(l.suffixes), maps.Clone(l.faults), maps.Clone(l.replaced)
	return &c
}
