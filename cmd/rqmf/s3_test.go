package main

import (
	"bytes"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/rqmf/rqmf/internal/fixtures/s3test"
)

func TestS3Commands(t *testing.T) {
	s3test.Run(t, func(t *testing.T) {
		amongPhotos(t)
		putFile(t, "lists/labels.csv", []byte("name,label\ncats/a.png,x\ncats/b.v2.png,y\ndogs/c.JPEG,y\ndogs/c.png,x\n"))
		putFile(t, "lists/only.txt", []byte("cats/a.png\n"))
		putFile(t, "lists/classes.txt", []byte("dogs\ncats\n"))
		url := s3test.Upload(t, ".")
		// Each line runs in the folder and then on S3, where @ is the URL.
		for _, line := range []string{
			"compress @in -o @out", "compress @in -o @out", "compress @in -o @in/inside", "compress @in -o @in/inside",
			"compress @in -o @files/ --layout files", "compress @in/cats/a.png -o @one.rqmf", "compress @in -o @sized --size 30kB",
			"compress @in -o @labelled --labels @lists/labels.csv --only @lists/only.txt",
			"compress @in -o @numbered --classes @lists/classes.txt", "compress @in/dogs @in/cats -o @renumbered --classes @numbered",
			"compress @out @labelled -o @merged --shuffle", "compress @in -o @dry --dry-run",
			"info @out", "info @out/shard-000000.tar", "info @files --list", "info @one.rqmf", "verify @out/", "verify @files",
			"decompress @out -o @back", "decompress @out -o @back", "decompress @one.rqmf -o @one.png",
			"eval @in @out", "eval @in/cats/a.png @one.rqmf",
		} {
			rqmf(t, strings.ReplaceAll(line, "@", "")).exits(exitDone)
			rqmf(t, strings.ReplaceAll(line, "@", url+"/")).exits(exitDone)
		}
		got, want := s3test.Contents(t, url), s3test.Contents(t, ".")
		for name, content := range got {
			if bytes.Contains(content, []byte(s3test.Secret)) || !bytes.Equal(content, want[name]) {
				t.Errorf("%s is not as in the folder", name)
			}
		}
		if !maps.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("S3 has %d objects, and the folder %d files", len(got), len(want))
		}
		rqmf(t, "preview "+url+"/in -o page.html").exits(exitDone)

		rqmf(t, "compress "+url+"/absent -o local").exits(exitFailed, url+"/absent", "not exist")
		rqmf(t, "compress in -o s3://absent/out").exits(exitFailed, "s3://absent/out", "NoSuchBucket")
		rqmf(t, "info s3://absent/out").exits(exitFailed, "s3://absent/out", "NoSuchBucket")
	})
}

func TestURLsAreNeverWrittenAsFolders(t *testing.T) {
	amongPhotos(t)
	rqmf(t, "compress in -o out").exits(exitDone)
	for _, line := range []string{"compress in", "decompress out", "study convergence in", "preview in"} {
		if o := rqmf(t, line+" -o gs://data/out.html"); o.status == exitDone || !strings.Contains(o.stderr, "gs://") {
			t.Errorf("rqmf %s: got status %d and %s", line, o.status, o.stderr)
		}
	}
	if _, err := os.Stat("gs:"); err == nil {
		t.Error("a folder was named after the URL")
	}
	if said := rqmf(t, "info gs://key:very/secret@data").exits(exitUsage, "AWS").stderr; strings.Contains(said, "very") {
		t.Errorf("a secret is repeated: %s", said)
	}
}
