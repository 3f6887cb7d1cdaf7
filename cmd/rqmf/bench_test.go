package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func runBenchCommand(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	status = run(t.Context(), append([]string{"bench"}, args...), strings.NewReader(""), &out, &errs)
	return status, out.String(), errs.String()
}

func TestBenchPrintsJSONAndDrawsAChart(t *testing.T) {
	chart := filepath.Join(t.TempDir(), "speed.svg")
	status, stdout, stderr := runBenchCommand(t, "--images=2", "--megapixels=0.003", "--repeats=1", "--workers=1",
		"--batch=0,1", "--device=cpu", "--device=cpu", "--profile=paper", "--quality=20", "--chart", chart, "--json")
	var report struct {
		Images           int
		Profile          string
		Compress, Decode []struct {
			Rate float64 `json:"images_per_second"`
		}
	}
	if err := json.Unmarshal([]byte(stdout), &report); err != nil || status != exitDone {
		t.Fatalf("status %d, %v: %s", status, err, stderr)
	}
	if report.Images != 2 || report.Profile != "paper" || len(report.Compress) != 2 || len(report.Decode) != 1 || report.Decode[0].Rate <= 0 {
		t.Errorf("the report is %s", stdout)
	}
	if svg, err := os.ReadFile(chart); err != nil || !strings.Contains(string(svg), "decoding, workers 1") {
		t.Errorf("the chart lacks its labels (error: %v)", err)
	}
}

func TestBenchRefusesBadUsage(t *testing.T) {
	for args, want := range map[string]string{
		"--workers=1,0": "--workers", "--batch=-1": "--batch", "--batch=NaN": "--batch", "--repeats=0": "--repeats",
		"--images=-1": "--images", "--megapixels=0": "--megapixels", "--quality=0": "--quality", "--device=tpu": "device",
		"--chart=speed.gif": ".png", "--chart=nowhere/speed.png": "nowhere", "a b": `"b"`, "a --megapixels=1": "FOLDER",
	} {
		if status, _, stderr := runBenchCommand(t, strings.Fields(args)...); status != exitUsage || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %s", args, status, stderr)
		}
	}
}
