package bucket

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/rqmf/rqmf/internal/base/oserr"
)

// An s3Store is the keys below a prefix. A folder is a prefix that ends in a
// slash, and exists while a key starts with it.
type s3Store struct {
	*client
	ctx    context.Context
	url    string
	bucket string
	prefix string // without a slash at its end
}

func openS3(ctx context.Context, location string) (remote, error) {
	_, rest, whole := strings.Cut(location, "://")
	bucket, prefix, _ := strings.Cut(rest, "/")
	switch {
	case !whole || bucket == "":
		return nil, errors.New("an S3 URL has the form s3://bucket/prefix, with two slashes")
	case strings.ContainsAny(bucket, ":@"):
		return nil, errors.New("an S3 URL has the form s3://bucket/prefix; keys and endpoints belong in the AWS settings")
	}
	c, err := clientFor(ctx, bucket)
	if err != nil {
		return nil, err
	}
	return &s3Store{c, ctx, location, bucket, strings.TrimRight(prefix, "/")}, nil
}

// S3 has no folders to make or sync, and a draft never reaches it.
func (*s3Store) Create() error                 { return nil }
func (*s3Store) Sync(string) error             { return nil }
func (*s3Store) Sweep(func(string) bool) error { return nil }
func (*s3Store) Close()                        {}

func (s *s3Store) server() string          { return s.endpoint }
func (s *s3Store) Path(name string) string { return Join(s.url, name) }

func (s *s3Store) key(name string) string {
	switch {
	case name == ".":
		return s.prefix
	case s.prefix == "":
		return name
	}
	return s.prefix + "/" + name
}

func (s *s3Store) folderKey(name string) string {
	if key := s.key(name); key != "" {
		return key + "/"
	}
	return ""
}

func (s *s3Store) blame(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: s.Path(name), Err: oserr.Cause(err)}
}

func (s *s3Store) Stat(name string) (fs.FileInfo, error) {
	headErr := fs.ErrNotExist
	if name != "." || s.prefix != "" && !strings.HasSuffix(s.url, "/") {
		info, err := s.head(name)
		if err == nil {
			return info, nil
		}
		// A policy for prefix/* refuses the key "prefix", and allows the listing.
		if headErr = err; !errors.Is(err, fs.ErrNotExist) && !isRefusal(err) {
			return nil, err
		}
	}
	found := s.key(name) == ""
	err := s.list(&s3.ListObjectsV2Input{Prefix: new(s.folderKey(name)), MaxKeys: new(int32(1))}, func(objectInfo) error {
		found = true
		return fs.SkipAll
	})
	switch {
	case found && (err == nil || errors.Is(err, fs.SkipAll)):
		return objectInfo{Key: s.key(name), Folder: true}, nil
	case err == nil:
		err = headErr
	}
	return nil, s.blame("stat", name, err)
}

func (s *s3Store) Exists(name string) (bool, error) {
	_, err := s.Stat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (s *s3Store) ReadDir(folder string) ([]fs.DirEntry, error) {
	var entries []fs.DirEntry
	prefix := s.folderKey(folder)
	found := prefix == ""
	err := s.list(&s3.ListObjectsV2Input{Prefix: &prefix, Delimiter: new("/")}, func(child objectInfo) error {
		if found = true; strings.Trim(child.Key[len(prefix):], "/") != "" {
			entries = append(entries, child)
		}
		return nil
	})
	if err == nil && !found {
		err = fs.ErrNotExist
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, s.blame("list", folder, err)
}

func (s *s3Store) Walk(folder string, visit func(name string, entry fs.DirEntry) error) error {
	var visitErr error
	prefix, top := s.folderKey(folder), s.folderKey(".")
	found := prefix == ""
	err := s.list(&s3.ListObjectsV2Input{Prefix: &prefix}, func(object objectInfo) error {
		if found = true; !object.Folder {
			visitErr = visit(object.Key[len(top):], object)
		}
		return visitErr
	})
	switch {
	case visitErr != nil:
		return visitErr
	case err == nil && !found:
		err = fs.ErrNotExist
	}
	return s.blame("list", folder, err)
}

// list visits the keys and the common prefixes of every page.
func (s *s3Store) list(query *s3.ListObjectsV2Input, visit func(objectInfo) error) error {
	// XML cannot carry every character that a key may have.
	query.Bucket, query.EncodingType = &s.bucket, types.EncodingTypeUrl
	for {
		var page *s3.ListObjectsV2Output
		err := s.do(s.ctx, func(api *s3.Client) (err error) {
			// The SDK takes an empty body for an empty listing.
			if page, err = api.ListObjectsV2(s.ctx, query); err == nil && page.IsTruncated == nil {
				return cutError{errors.New("the answer is not a listing")}
			}
			return err
		})
		if err != nil {
			return err
		}
		for _, prefix := range page.CommonPrefixes {
			page.Contents = append(page.Contents, types.Object{Key: prefix.Prefix})
		}
		for _, object := range page.Contents {
			key := aws.ToString(object.Key)
			if page.EncodingType == types.EncodingTypeUrl {
				key, err = url.QueryUnescape(key)
			}
			if err != nil || !strings.HasPrefix(key, *query.Prefix) {
				return oserr.AsPassing(fmt.Errorf("the server listed the stray key %q", aws.ToString(object.Key)))
			}
			err = visit(objectInfo{
				Key: key, Bytes: aws.ToInt64(object.Size), Modified: aws.ToTime(object.LastModified),
				Version: aws.ToString(object.ETag), Folder: strings.HasSuffix(key, "/"),
			})
			if err != nil {
				return err
			}
		}
		if !*page.IsTruncated {
			return nil
		}
		if query.ContinuationToken = page.NextContinuationToken; aws.ToString(query.ContinuationToken) == "" {
			return oserr.AsPassing(errors.New("the server gave a part of the listing, and no way to ask for the rest"))
		}
	}
}
