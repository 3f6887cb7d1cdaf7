package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/internal/fixtures/promises"
)

func TestFlagsAndExitStatusesAreKept(t *testing.T) {
	offered := []string{fmt.Sprint("exit statuses ", exitDone, exitFailed, exitUsage, exitSkipped, exitInterrupted)}
	for _, c := range commands {
		if c == serveCommand {
			continue // only the Python package of the same version uses it
		}
		flags := pflag.NewFlagSet(c.name, pflag.ContinueOnError)
		c.define(flags)
		offered = append(offered, c.name)
		flags.VisitAll(func(f *pflag.Flag) {
			if offered = append(offered, c.name+" --"+f.Name); f.Shorthand != "" {
				offered = append(offered, c.name+" -"+f.Shorthand)
			}
		})
	}
	promises.Check(t, "../../testdata/promises/flags.txt", offered)
}

func TestJSONKeysAreKept(t *testing.T) {
	list, err := filepath.Abs("../../testdata/promises/json.txt")
	mustSucceed(t, err)
	amongPhotos(t)
	var offered []string
	for _, line := range []string{
		"compress in -o out --dry-run", "preview in -o page.html", "compress in -o out", "compress in/cats/a.png -o a.rqmf", "info out --list", "info a.rqmf",
		"verify out --decode", "eval in out --list", "decompress out -o back", "devices",
		"study convergence in -o study", "bench in --images 2 --repeats 1 --workers 1 --batch 0 --device cpu",
	} {
		var summary any
		mustSucceed(t, json.Unmarshal([]byte(rqmf(t, line+" --json").exits(exitDone).stdout), &summary))
		offered = append(offered, keysOf(strings.Fields(line)[0]+" ", summary)...)
	}
	promises.Check(t, list, offered)
}

func keysOf(path string, value any) (keys []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			keys = append(append(keys, path+"."+key), keysOf(path+"."+key, member)...)
		}
	case []any:
		for _, element := range value {
			keys = append(keys, keysOf(path+"[]", element)...)
		}
	}
	return keys
}
