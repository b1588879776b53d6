within Pycosim;
package Examples "Whole circuits"
end Examples;
