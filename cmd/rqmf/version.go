package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/shard"
)

// version is set for a release with -ldflags "-X main.version=...".
var version string

func versionText() string {
	build := map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		build["module"] = strings.Trim(info.Main.Version, "()")
		for _, setting := range info.Settings {
			build[setting.Key] = setting.Value
		}
	}
	commit := cmp.Or(build["vcs.revision"], "unknown")
	if build["vcs.modified"] == "true" {
		commit += ", modified"
	}
	backends := "cpu"
	if strings.Contains(","+build["-tags"]+",", ",cuda,") {
		backends += ", cuda"
	}
	var t table
	t.row("commit", commit)
	t.row("formats", fmt.Sprintf("image %d, dataset %d, encoder revision %d", codec.FormatVersion, shard.Version, codec.EncoderRevision))
	t.row("backends", backends)
	t.row("built with", fmt.Sprintf("%s for %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH))
	return "rqmf " + cmp.Or(version, build["module"], "devel") + "\n" + t.String()
}
