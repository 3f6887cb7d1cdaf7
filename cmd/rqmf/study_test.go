package main

import (
	"bytes"
	"encoding/json"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/study"
	"github.com/rqmf/rqmf/internal/fixtures/synth"
)

func TestStudyCommand(t *testing.T) {
	in, out := t.TempDir(), t.TempDir()
	var file bytes.Buffer
	if err := png.Encode(&file, synth.Photo(0, 48, 32)); err != nil {
		t.Fatal(err)
	}
	for name, data := range map[string][]byte{"a.png": file.Bytes(), "b.png": file.Bytes()[:60]} {
		if err := os.WriteFile(filepath.Join(in, name), data, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	runStudy := func(line string) (status int, stdout, stderr string) {
		args := []string{"study"}
		for word := range strings.FieldsSeq(line) {
			args = append(args, strings.NewReplacer("IN", in, "OUT", out).Replace(word))
		}
		var results, notes strings.Builder
		return run(t.Context(), args, nil, &results, &notes), results.String(), notes.String()
	}
	for _, c := range []struct {
		line   string
		status int
		says   string
	}{
		{"rate-distortion IN -o OUT --every 2 --methods qmf", exitDone, "CPU time to compress"},
		{"svd IN -o OUT --quality 10", exitSkipped, "b.png"},
		{"svd IN/none -o OUT", exitFailed, "none"},
		{"gama IN -o OUT", exitUsage, "did you mean gamma"},
		{"gamma -o OUT", exitUsage, "FOLDER"},
		{"gamma IN", exitUsage, "-o"},
		{"gamma IN -o OUT --bpp 1", exitUsage, "takes no --bpp"},
		{"gamma IN -o OUT --every 0", exitUsage, "--every"},
		{"compare IN -o OUT --methods gif", exitUsage, "gif"},
		{"svd IN -o OUT --bpp NaN", exitUsage, "--bpp"},
		{"svd IN -o OUT --quality 0", exitUsage, "--quality"},
		{"svd IN -o OUT --quality 5 --bpp 1", exitUsage, "only one"},
	} {
		if status, stdout, stderr := runStudy(c.line); status != c.status || !strings.Contains(stdout+stderr, c.says) {
			t.Errorf("%s: exit %d, saying %q", c.line, status, stdout+stderr)
		}
	}
	var report study.Report
	_, stdout, _ := runStudy("convergence IN -o OUT --json")
	if err := json.Unmarshal([]byte(stdout), &report); err != nil || report.Images != 1 || report.Failed != 1 || len(report.Files) != 2 {
		t.Errorf("got %s: %v", stdout, err)
	}
}
