package main

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/profile"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// These are set with -ldflags "-X main.version=... -X main.commit=...". Without
// that, they come from what the go command recorded.
var version, commit string

func versionText() string {
	build := map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		build["module"] = strings.Trim(info.Main.Version, "()")
		for _, setting := range info.Settings {
			build[setting.Key] = setting.Value
		}
	}
	revision := cmp.Or(commit, build["vcs.revision"], commitIn(build["module"]), "unknown")
	if build["vcs.modified"] == "true" {
		revision += ", modified"
	}
	backends := "cpu"
	if strings.Contains(","+build["-tags"]+",", ",cuda,") {
		backends += ", cuda"
	}
	var t table
	t.row("commit", revision)
	t.row("formats", fmt.Sprintf("image %d, dataset %d, encoder revision %d", profile.NewestVersion, shard.Version, codec.EncoderRevision))
	t.row("backends", backends)
	t.row("built with", fmt.Sprintf("%s for %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH))
	return "rqmf " + cmp.Or(version, build["module"], "devel") + "\n" + t.String()
}

// commitIn returns the commit that ends a pseudo-version, which is all that go install records.
func commitIn(version string) string {
	if match := regexp.MustCompile(`[.-]\d{14}-([0-9a-f]{12})$`).FindStringSubmatch(version); match != nil {
		return match[1]
	}
	return ""
}
