within Pycosim;
package Icons "Icons that components share"
end Icons;
