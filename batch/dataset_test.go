package batch

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/rqmf/rqmf/codec"
)

func mustOpen(t testing.TB, path string) *Dataset {
	t.Helper()
	d, err := Open(path)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

func TestDatasetIsReadConcurrently(t *testing.T) {
	t.Parallel()
	const images = 210 // more shards than are kept open
	inputs := newInputs(t, images)
	inBothLayouts(t, func(t *testing.T, layout Layout) {
		job := newJob(t, inputs, layout)
		job.ShardSize, job.system = 1, withoutSyncs
		mustRun(t, job)
		d := mustOpen(t, job.Output)
		if d.Len() != images || !slices.Equal(d.Classes(), []string{"cats", "dogs"}) {
			t.Fatalf("got %d images of %q", d.Len(), d.Classes())
		}
		var group sync.WaitGroup
		for range 3 {
			group.Go(func() {
				for i := range images {
					e := d.Entry(i)
					img, err := d.Image(i)
					if err != nil || e != (Entry{inputName(i), min(i/5, 1), 24 + i%20, 17 + i%7, e.Size}) || img.Bounds().Dx() != e.Width {
						t.Errorf("image %d: %+v, %v", i, e, err)
					}
				}
			})
		}
		group.Wait()
	})
}

func TestOpenWithDamage(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	mustRun(t, job)
	path := filepath.Join(job.Output, "shard-000001.tar")
	sound := readFile(t, path)

	writeFile(t, path, bytes.Replace(sound, []byte("RQMF"), []byte("RQMG"), 1))
	d := mustOpen(t, job.Output)
	for i := range d.Len() {
		if _, err := d.Bytes(i); i != testShardSize {
			check(t, err)
		} else if wantError(t, err, inputName(i), path); !errors.Is(err, codec.ErrDamaged) {
			t.Errorf("%v is not codec.ErrDamaged", err)
		}
	}

	writeFile(t, path, bytes.Replace(sound, []byte("rqmf-end"), []byte("????????"), 1))
	d = mustOpen(t, job.Output)
	_, err := d.Image(5)
	if e := d.Entry(5); err != nil || d.Len() != testInputs || e != (Entry{"dogs/005.rqmf", 1, 29, 22, e.Size}) {
		t.Errorf("without an index: %d images, %+v, %v", d.Len(), e, err)
	}

	writeFile(t, path, sound[:len(sound)/3])
	_, err = Open(job.Output)
	wantError(t, err, path, "cut")
}

func TestOpenRefusesAnUnfinishedDataset(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Shards)
	job.Parts = 3
	mustRun(t, job)
	_, err := Open(job.Output)
	wantError(t, err, "shard-000001.tar", "missing")
	if d := mustOpen(t, filepath.Join(job.Output, "shard-000000.tar")); d.Len() != testShardSize {
		t.Errorf("one shard has %d images", d.Len())
	}
}

func TestOpenLooseFiles(t *testing.T) {
	t.Parallel()
	job := newJob(t, newInputs(t, testInputs), Files)
	mustRun(t, job)
	if d := mustOpen(t, filepath.Join(job.Output, "dogs")); d.Len() != 5 || d.Entry(0) != (Entry{"005.rqmf", NoLabel, 29, 22, d.Entry(0).Size}) {
		t.Errorf("got %d images, first %+v", d.Len(), d.Entry(0))
	}
	_, err := Open(job.Inputs[0])
	wantError(t, err, "no rqmf dataset")
	if _, err := Open(filepath.Join(job.Output, "nothing")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
