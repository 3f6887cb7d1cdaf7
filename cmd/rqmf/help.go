package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"
)

const (
	helpWidth  = 100
	boolValues = "[=true|false]" // pflag's noise after each switch
)

func overview() string {
	var list strings.Builder
	for _, c := range commands {
		if c.summary != "" {
			fmt.Fprintf(&list, "  %-12s%s\n", c.name, c.summary)
		}
	}
	return `rqmf compresses images and image datasets.

Usage: rqmf COMMAND [flags]

` + list.String() + `
Examples:
  rqmf compress photos -o packed
  rqmf decompress packed -o back

'rqmf COMMAND --help' lists a command's flags, and 'rqmf --version' describes this build.
`
}

func (c *command) help(flags *pflag.FlagSet) string {
	text := strings.TrimSpace(fmt.Sprintf("Usage: rqmf %s %s", c.name, c.operands))
	if flags.HasAvailableFlags() {
		text += " [flags]"
	}
	if c.summary != "" {
		text += "\n\n" + c.summary + "."
	}
	if c.details != "" {
		text += "\n\n" + strings.Trim(c.details, "\n")
	}
	text += "\n"
	for _, group := range groupFlags(flags, c.groups) {
		if usages := group.FlagUsagesWrapped(helpWidth); usages != "" {
			text += "\n" + group.Name() + ":\n" + strings.ReplaceAll(usages, boolValues, strings.Repeat(" ", len(boolValues)))
		}
	}
	return text
}

// A flagGroup is a heading, and the names of the flags beneath it.
type flagGroup struct{ heading, names string }

// groupFlags returns a set for each group, named by its heading, and one of the flags that are left.
func groupFlags(flags *pflag.FlagSet, groups []flagGroup) (sets []*pflag.FlagSet) {
	newSet := func(heading string) *pflag.FlagSet {
		set := pflag.NewFlagSet(heading, pflag.ContinueOnError)
		set.SortFlags, sets = false, append(sets, set)
		return set
	}
	grouped := map[string]bool{}
	for _, group := range groups {
		set := newSet(group.heading)
		for name := range strings.FieldsSeq(group.names) {
			if flag := flags.Lookup(name); flag != nil {
				set.AddFlag(flag)
				grouped[name] = true
			}
		}
	}
	rest := newSet("Flags")
	flags.VisitAll(func(flag *pflag.Flag) {
		if !grouped[flag.Name] {
			rest.AddFlag(flag)
		}
	})
	return sets
}

func unknownCommand(name string) error {
	var names []string
	for _, c := range commands {
		names = append(names, c.name)
	}
	return usagef("unknown command %q%s", name, suggest(name, names))
}

func explainFlagError(err error, flags *pflag.FlagSet) error {
	var unknown *pflag.NotExistError
	if !errors.As(err, &unknown) {
		return usageError{err}
	}
	typed := unknown.GetSpecifiedName()
	return usagef("%v%s", err, suggest("--"+cmp.Or(ourWordFor[typed], typed), longNames(flags)))
}

// ourWordFor has the flags that other tools name otherwise.
var ourWordFor = map[string]string{"resize": "short-side", "num-workers": "workers", "threads": "workers", "jobs": "workers"}

// refuseSingleDashes catches "-out x", which would otherwise mean "-o ut" and an operand.
func refuseSingleDashes(args []string, flags *pflag.FlagSet) error {
	for _, arg := range args {
		if arg == "--" {
			break
		}
		typed, _, _ := strings.Cut(arg, "=")
		for _, name := range longNames(flags) {
			if len(typed) > 2 && strings.HasPrefix(name[1:], typed) {
				return usagef("unknown flag %s; did you mean %s?", typed, name)
			}
		}
	}
	return nil
}

func longNames(flags *pflag.FlagSet) (names []string) {
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, "--"+f.Name) })
	return names
}

// suggest returns a question that offers the choice nearest to typed, if one is near.
func suggest(typed string, choices []string) string {
	best, least := "", 3
	for _, choice := range choices {
		distance := editDistance(strings.ToLower(typed), choice)
		if strings.HasPrefix(choice, typed) {
			distance = 1
		}
		if distance < least {
			best, least = choice, distance
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean " + best + "?"
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
