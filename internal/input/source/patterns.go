package source

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"github.com/rqmf/rqmf/internal/base/lazy"
)

// A pattern matches names below an INPUT. One with no slash matches the name of a
// file or folder at any depth, and one that matches a folder matches all in it.
type pattern struct {
	given, glob string
	used        bool // it has matched something
	namesFolder bool // it has matched a file by its folder
}

// patterns are those of one flag.
type patterns []*pattern

func newPatterns(flag string, globs []string) (patterns, error) {
	var all patterns
	for _, given := range globs {
		glob := norm.NFC.String(path.Clean(filepath.ToSlash(given)))
		if given == "" || !doublestar.ValidatePattern(glob) {
			return nil, fmt.Errorf(`%s %q is not a pattern; write \[ and \{ for those characters`, flag, given)
		}
		all = append(all, &pattern{given: given, glob: glob})
	}
	return all, nil
}

// matches reports whether any pattern fits name, alone or after the last folders of top, which comes before it.
func (all patterns) matches(top, name string) (found bool) {
	for _, p := range all {
		if (!found || !p.used) && name != "" && fromAny(top, name, func(name string) bool { return fits(p.glob, name) }) {
			p.used, p.namesFolder, found = true, p.namesFolder || fits(p.glob, top+above(name)), true
		}
	}
	return found
}

// fromAny reports whether test holds for name after some tail of top.
func fromAny(top, name string, test func(name string) bool) bool {
	for more := true; more; _, top, more = strings.Cut(top, "/") {
		if test(top + name) {
			return true
		}
	}
	return false
}

func fits(glob, name string) bool {
	anywhere := !strings.Contains(glob, "/")
	for name = norm.NFC.String(name); name != ""; name = above(name) {
		part := strings.TrimSuffix(name, "/")
		if anywhere {
			part = path.Base(part)
		}
		if glob == part || doublestar.MatchUnvalidated(glob, part) {
			return true
		}
	}
	return false
}

// pickyEnd finds ? or [!a] in the last part of a pattern. They fit a name that nobody spelt out, but not every name.
var pickyEnd = lazy.Regexp(`(\?|\[[!^])[^/]*$`)

// covers reports whether a pattern matches all that a folder could hold.
func (all patterns) covers(top, folder string) bool {
	// No pattern spells out this name, so only a wildcard fits it.
	sweeping := slices.DeleteFunc(slices.Clone(all), func(p *pattern) bool { return pickyEnd().MatchString(p.glob) })
	return sweeping.matches(top, folder+"\x00") || all.matches(top, folder)
}

// reaches reports whether a pattern could match something in a folder.
func (all patterns) reaches(top, folder string) bool {
	return all.covers(top, folder) || slices.ContainsFunc(all, func(p *pattern) bool {
		if !strings.Contains(p.glob, "/") {
			return !p.namesFolder
		}
		return fromAny(top, folder, func(folder string) bool { return leadsInto(p.glob, folder) })
	})
}

// leadsInto reports whether the first parts of glob fit those of folder.
func leadsInto(glob, folder string) bool {
	for part := range strings.SplitSeq(norm.NFC.String(strings.TrimSuffix(folder, "/")), "/") {
		first, rest, more := strings.Cut(glob, "/")
		if first == "**" || !doublestar.ValidatePattern(first) {
			return true
		}
		if !more || !doublestar.MatchUnvalidated(first, part) {
			return false
		}
		glob = rest
	}
	return true
}
