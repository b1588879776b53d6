within Pycosim;
package Basic "Circuit elements with two pins"
end Basic;
